"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from hw_profiles.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs {error.name or module}, which comes with the {extra} extra; in the "
            f'project\'s folder, run: pip install ".[{extra}]"'
        ) from error
