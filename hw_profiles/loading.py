"""Profiles by preset name or from a user's TOML file."""

from os import PathLike
from pathlib import Path
from typing import Any

from hw_profiles.delay import DelayProfile
from hw_profiles.documents import merged, read_toml, suggestion
from hw_profiles.errors import InputError
from hw_profiles.profile import Profile
from hw_profiles.spiking import SpikingProfile

ProfileLike = Profile | str | PathLike[str]

_PRESETS = Path(__file__).with_name("presets")
_KINDS: dict[str, type[Profile]] = {"spiking": SpikingProfile, "delay": DelayProfile}


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_profile(profile: ProfileLike) -> Profile:
    """A preset by name, or a TOML file, which may say `extends = "<preset>"`."""
    if isinstance(profile, Profile):
        return profile
    path = _PRESETS / f"{profile}.toml" if profile in preset_names() else Path(profile)
    if not path.exists():
        raise InputError(
            f"{profile}: no such profile or file; {suggestion(str(profile), preset_names())}"
        )
    table = {"name": path.stem, **read_toml(path)}
    if "extends" not in table:
        return parse_profile(table, str(path))
    base = table.pop("extends")
    if base not in preset_names():
        raise InputError(
            f"{path}: extends: no preset {base!r}; {suggestion(str(base), preset_names())}"
        )
    return load_profile(base).replace({"description": f"Based on {base}", **table}, str(path))


def parse_profile(table: dict[str, Any], origin: str) -> Profile:
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(
            f"{origin}: kind: expected {' or '.join(map(repr, _KINDS))}, found {kind!r}; "
            "or start from a preset with the key 'extends'"
        )
    return _KINDS[kind].parse(merged({}, table), origin)
