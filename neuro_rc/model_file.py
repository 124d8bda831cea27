"""The `.nrc` model file: its version, and which class each kind of model is."""

from importlib import import_module
from typing import Any

from hw_profiles import InputError
from neuro_rc import __version__
from neuro_rc.archive import read_archive, write_archive
from neuro_rc.files import AnyPath

FORMAT = 1

_KINDS = {"reservoir": ("neuro_rc.model", "Model")}


def save_model(path: AnyPath, kind: str, parts: dict[str, Any]) -> None:
    write_archive(path, {"format": FORMAT, "neuro_rc": __version__, "kind": kind, **parts})


def load_model(path: AnyPath) -> Any:
    """The model that `run`, `demo` or a model's own `save` wrote."""
    tree = read_archive(path)
    if tree.get("format") != FORMAT:
        raise InputError(
            f"{path}: format: this release reads model format {FORMAT}, but the file has "
            f"{tree.get('format')!r:.40}; a newer release of neuro-rc may read it"
        )
    try:
        module, name = _KINDS[tree["kind"]]
        return getattr(import_module(module), name).from_parts(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except KeyError as error:
        raise InputError(f"{path}: the model is damaged: {error} is missing or unknown") from error
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path}: the model is damaged ({error})") from error
