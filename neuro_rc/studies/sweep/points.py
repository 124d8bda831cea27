"""The settings that a sweep visits: a grid of values, or each cause of loss on and off."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hw_profiles import InputError, Profile
from hw_profiles.analog import BY_PARAMETER
from hw_profiles.measurements import with_files
from hw_profiles.readers.toml import typed_value
from hw_profiles.settings import suggestion
from neuro_rc.core.config import Config

MAX_POINTS = 10_000

_ALIASES = {"units": "esn.units", "size": "esn.units", "snr": "data.snr"}
_UNITS_OF_SETTINGS = {
    **{"data.snr": "dB", "data.fs": "Hz", "transfer.energy": "J", "transfer.power": "W"},
    **{f"data.{key}": "s" for key in ("delay", "tolerance", "silence", "interval")},
    **dict.fromkeys(("readout.window", "readout.filter", "teacher.dt"), "s"),
}
_BY_PARAMETER = tuple(f"mismatch.{table}" for table in BY_PARAMETER)


@dataclass(frozen=True)
class Point:
    values: dict[str, object]
    """What the point's rows are marked with."""
    changes: dict[str, object]
    """To the profile or the configuration, by dotted key."""

    def applied(self, profile: Profile, config: Config) -> tuple[Profile, Config]:
        of_config = {key: value for key, value in self.changes.items() if key in Config.fields()}
        of_profile = {key: value for key, value in self.changes.items() if key not in of_config}
        return with_files(profile, of_profile), config.replace(of_config)

    def __str__(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.values.items()) or "as given"


def full_key(key: str) -> str:
    return _ALIASES.get(key, key)


def units_of(keys: Sequence[str], profile: Profile) -> dict[str, str]:
    """Of those that have one."""
    known = {entry["key"]: entry["unit"] for entry in profile.describe()} | _UNITS_OF_SETTINGS
    units = {key: known.get(full_key(key), "") for key in keys}
    return {key: unit for key, unit in units.items() if unit not in ("", "any", "SI", "count")}


def parse_variation(text: str) -> tuple[str, list[object]]:
    """`KEY=V1,V2,...`, with values as in TOML, except that words need no quotes."""
    key, _, listed = (part.strip() for part in text.partition("="))
    words = [word.strip() for word in listed.split(",")]
    if not key or not all(words):
        raise InputError(f"--vary: expected KEY=V1,V2,..., not {text!r}")

    return key, [*map(typed_value, words)]


def grid_points(vary: Mapping[str, Sequence[object]], profile: Profile) -> list[Point]:
    """Every combination of the values."""
    own = [entry["key"] for entry in profile.describe()]
    axes: dict[str, list[object]] = {}
    known = [*own, *profile.quantities(), *Config.fields(), "corner"]
    for key, values in vary.items():
        if key.rpartition(".")[0] in _BY_PARAMETER:
            profile.replace({key: 0.0}, "vary")  # which knows the names of its parameters
        elif full_key(key) not in known:
            raise InputError(f"vary: {profile.name} has no key {key!r}; {suggestion(key, known)}")
        plain = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not plain or not all(isinstance(value, int | float | str) for value in plain):
            raise InputError(f"vary: {key} needs one or more numbers or words")
        if twin := [other for other in axes if full_key(other) == full_key(key)]:
            raise InputError(f"vary: {twin[0]} and {key} are the same key")
        axes[key] = list(dict.fromkeys(plain))
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"vary: {count} points; the limit is {MAX_POINTS}")
    grid = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [Point(values, {full_key(k): v for k, v in values.items()}) for values in grid]


def cause_points(profile: Profile) -> list[Point]:
    """The device with every cause, with none but the transfer, and with each alone and left out."""
    switches = profile.imperfections()

    def point(cause: str, state: str, on: set[str]) -> Point:
        off = [changes for name, changes in switches.items() if name not in on]
        changes = {key: value for change in off for key, value in change.items()}
        return Point({"cause": cause, "switched": state}, profile.everywhere(changes))

    points = [point("all", "together", set(switches)), point("transfer", "alone", set())]
    for cause in switches:
        points += [
            point(cause, "alone", {cause}),
            point(cause, "left out", set(switches) - {cause}),
        ]
    return points
