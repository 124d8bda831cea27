"""Profiles by preset name or from a user's TOML file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from hw_profiles.analog import AdExProfile, DPIProfile, LIFProfile
from hw_profiles.delay import DelayProfile
from hw_profiles.digital import LoihiProfile, XyloProfile
from hw_profiles.errors import InputError
from hw_profiles.profile import Profile
from hw_profiles.readers.tables import read_table
from hw_profiles.readers.toml import read_toml
from hw_profiles.settings import merged, suggestion

ProfileLike = Profile | str | PathLike[str]

_PLAUSIBLE = 4  # a larger ratio to the nominal value is a quantity with a unit
_PRESETS = Path(__file__).with_name("presets")
_KINDS: dict[str, type[Profile]] = {
    "lif": LIFProfile,
    "dpi": DPIProfile,
    "adex": AdExProfile,
    "xylo": XyloProfile,
    "loihi": LoihiProfile,
    "delay": DelayProfile,
}


def preset_names() -> list[str]:
    """List the built-in profiles.

    Returns
    -------
    list of str
        Names that `load_profile` takes.
    """
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_profile(profile: ProfileLike) -> Profile:
    """Load the description of a device.

    Parameters
    ----------
    profile : str, path or Profile
        A preset's name, or a TOML file, which may start from a preset with ``extends =
        "<preset>"``. A profile is returned as it is.

    Returns
    -------
    Profile
        A `SpikingProfile` or a `DelayProfile`.

    Raises
    ------
    InputError
        If there is no such preset or file, or a key or a value is wrong.

    Examples
    --------
    >>> chip = neuro_rc.load_profile("dynapse1")
    >>> chip.limits.fan_in, chip.replace({"limits.fan_in": 32}).limits.fan_in
    (64, 32)
    """
    if isinstance(profile, Profile):
        return profile
    path = _PRESETS / f"{profile}.toml" if profile in preset_names() else Path(profile)
    if not path.exists():
        raise InputError(
            f"{profile}: no such profile or file; {suggestion(str(profile), preset_names())}"
        )
    table = merged({"name": path.stem}, read_toml(path))
    mismatch = table.get("mismatch")
    if isinstance(mismatch, dict) and isinstance(mismatch.get("measured"), str):
        mismatch["measured"] = _measurements(path.parent / mismatch["measured"])
    if isinstance(mismatch, dict) and isinstance(mismatch.get("chip"), str):
        mismatch["chip"] = _chip_factors(path.parent / mismatch["chip"])
    if "extends" not in table:
        return parse_profile(table, str(path))
    base = table.pop("extends")
    if base not in preset_names():
        raise InputError(
            f"{path}: extends: no preset {base!r}; {suggestion(str(base), preset_names())}"
        )
    return load_profile(base).replace({"description": f"Based on {base}", **table}, str(path))


def parse_profile(table: Mapping[str, object], origin: str) -> Profile:
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(
            f"{origin}: kind: expected one of {', '.join(_KINDS)}, found {kind!r}; "
            "or start from a preset with the key 'extends'"
        )
    return _KINDS[kind].parse(merged({}, table), origin)


def _measurements(path: Path) -> dict[str, list[float]]:
    """One column a parameter and one row a circuit. Row numbers and remarks are ignored."""
    table = read_table(path)
    return {
        key: table.numbers(index, complete=True).tolist()
        for index, key in enumerate(table.keys)
        if key not in ("neuron", "index", "id", "core", "chip", "")
        and (table.is_numeric(index) or not any(table.texts(index)))
    }


def _chip_factors(path: Path) -> dict[str, list[float]]:
    """One row a neuron. An empty cell, which becomes 0, is a value that wasn't measured."""
    table = read_table(path)
    if (numbers := table.find("neuron")) is None:
        raise InputError(f"{path}: the column neuron is missing; it numbers the chip's neurons")
    if "core" in table.keys:
        raise InputError(f"{path}: in place of the column core, count neurons on through the cores")
    columns = {"neuron": table.numbers(numbers, complete=True).tolist()}
    for index, key in enumerate(table.keys):
        if key in ("neuron", "index", "id", "chip", "") or not table.is_numeric(index):
            continue
        factors = table.numbers(index)
        if np.any(wrong := (factors <= 0) | np.isinf(factors)):
            raise table.error(int(wrong.argmax()), index, "a factor must be above 0")
        if not 1 / _PLAUSIBLE < (typical := np.nanmedian(factors)) < _PLAUSIBLE:
            raise InputError(
                f"{path}: column {key!r}: its median is {typical:g}, but it should hold each "
                "neuron's value divided by the nominal one, which is near 1"
            )
        columns[key] = np.nan_to_num(factors).tolist()
    return columns
