"""The command line that repeats a study, whether that was started from there or from Python."""

import json
import shlex
from collections.abc import Iterator
from os import PathLike

from hw_profiles import Profile, load_profile, preset_names
from hw_profiles.readers.text import code_page
from hw_profiles.readers.toml import typed_value
from hw_profiles.settings import given_settings
from neuro_rc.core.config import ConfigLike, config_of

_USUAL = {"seed": 0, "engine": "fast", "yield": 0.9}
_PLACEHOLDERS = {"profile": "PROFILE.toml", "teacher": "TEACHER.npz"}


def command_line(command: str, *arguments: object, config: ConfigLike, **options: object) -> str:
    """Each option is a flag's name. A list repeats it, and what is not given is left out."""
    encoding = code_page.get()
    words = ["neuro-rc", *(["--encoding", encoding] if encoding else []), command]
    words += [_word(argument, "data") for argument in arguments]
    settings = given_settings(config_of(config))
    options |= {"refine": settings.pop("transfer.refine", False)}
    options |= {"set": [assignment(k, v) for k, v in settings.items() if v is not None]}
    for name, value in options.items():
        words += _flag(name.rstrip("_").replace("_", "-"), value)
    return shlex.join([*words, "--out", "out"])


def assignment(key: str, value: object) -> str:
    """As `--set` and `--vary` read it."""

    def word(one: object) -> str:
        return one if isinstance(one, str) and typed_value(one) == one else json.dumps(one)

    return f"{key}={','.join(map(word, value if isinstance(value, list) else [value]))}"


def _flag(name: str, value: object) -> Iterator[str]:
    for one in value if isinstance(value, list) else [value]:
        if one is True:
            yield f"--{name}"
        elif one is not None and one is not False and not _is_usual(name, one):
            yield from (f"--{name}", _word(one, name))


def _is_usual(name: str, value: object) -> bool:
    return name in _USUAL and value == _USUAL[name]


def _word(value: object, name: str) -> str:
    if isinstance(value, str | PathLike | int | float):
        return str(value)
    if isinstance(value, Profile) and value.name in preset_names():
        return value.name if value == load_profile(value.name) else _PLACEHOLDERS[name]
    return _PLACEHOLDERS.get(name, name.upper())
