"""What every device profile has in common."""

import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from statistics import fmean, pstdev
from types import EllipsisType
from typing import ClassVar, NamedTuple, Self, TypedDict, TypeVar, Unpack, cast

from pydantic import Field, field_validator, model_validator
from pydantic.fields import FieldInfo

from hw_profiles.errors import InputError
from hw_profiles.settings import Settings, flattened, merged, numbers_of, suggestion, value_at
from hw_profiles.units import VALUE
from hw_profiles.writing import profile_toml

ASSUMPTION, FITTED = "assumption", "fitted to"
"""A value's source, and the start of another."""
AMPLE = 16383
"""Of entries, taps or the like: so many that the limit no longer matters."""
_RESERVED_NAMES = ("esn", "input")
_SPREAD = "Spread of"
NOMINAL, MAX_CORNERS = "nominal", 64
_IN_CORNERS = (
    "neuron.", "node.", "cells.", "mismatch.", "noise.", "faults.", "drift.", "energy.",
    "loop.delay", "synapses.tau_fast",
)  # fmt: skip
_LISTED = 4
_CHANGED = " Fitted values were changed since."


Value = TypeVar("Value")


class Bounds(TypedDict, total=False):
    gt: float
    ge: float
    lt: float
    le: float


class Quantity(TypedDict):
    key: str
    value: object
    unit: str
    meaning: str
    source: str


def quantity(
    unit: str, description: str, default: Value | EllipsisType = ..., **bounds: Unpack[Bounds]
) -> Value:
    """Declare a profile value with its unit."""
    declared = Field(default, description=description, json_schema_extra={"unit": unit}, **bounds)
    return cast(Value, declared)


def variation(of: str) -> float:
    return quantity("CV", f"{_SPREAD} {of}", 0.0, ge=0, le=2)


def converter_bits(bits: int) -> dict[str, object]:
    return {"converters.input_bits": bits, "converters.output_bits": bits}


class Dial(NamedTuple):
    """A limit of the device that the web page lets a user move."""

    label: str
    value: int
    most: int
    changes: Callable[[int], dict[str, object]]
    """To the profile, for a value from 1 to `most`."""


class Mismatch(Settings):
    """Coefficients of variation of log-normal factors with mean 1."""

    scale: float = quantity("factor", "Multiplies every coefficient of variation", 1.0, ge=0, le=50)
    measured: dict[str, list[float]] = quantity(
        "any", "A table of measured values, one column for each parameter that it replaces", {}
    )
    columns: dict[str, str] = quantity("", "For a parameter, its name in such a table's file", {})
    take_means: bool = quantity("", "Whether that file gives the nominal values too", False)
    shift: dict[str, float] = quantity(
        "factor", "By which a parameter is off in every circuit, as in a corner", {}
    )

    @model_validator(mode="after")
    def _check_measurements(self) -> Self:
        for name, values in self.measured.items():
            if name not in (known := self.parameters()):
                raise ValueError(f"measured: unknown column {name!r}; {suggestion(name, known)}")
            if len(values) < 2 or min(values) <= 0:
                raise ValueError(
                    f"measured: column {name!r} needs two or more values, all positive"
                )
        for name, factor in self.shift.items():
            if name not in (known := self.parameters()):
                raise ValueError(f"shift: unknown key {name!r}; {suggestion(name, known)}")
            if factor <= 0:
                raise ValueError(f"shift: the factor on {name} must be above 0")
        return self

    def parameters(self) -> list[str]:
        """Those that have a spread."""
        fields = type(self).model_fields.items()
        declared = [name for name, field in fields if str(field.description).startswith(_SPREAD)]
        return [*(self.model_extra or ()), *declared]

    def varies(self, parameter: str) -> bool:
        return self.of(parameter) > 0

    def switching_off(self, parameter: str) -> dict[str, object]:
        """The changes to a profile that leave `parameter` the same in every circuit."""
        changes: dict[str, object] = {f"mismatch.{parameter}": 0.0}
        if parameter in self.measured:
            changes[f"mismatch.measured.{parameter}"] = [1.0, 1.0]
        return changes

    def of(self, parameter: str) -> float:
        if values := self.measured.get(parameter):
            return self.scale * pstdev(values) / fmean(values)
        return self.scale * float((vars(self) | (self.model_extra or {}))[parameter])


class Drift(Settings):
    """Bias currents follow the temperature, which has moved since the readout was trained."""

    temperature: float = quantity("K", "Rise since training", 0.0, ge=-200, le=200)
    per_kelvin: float = quantity("1 / K", "Relative change of a bias current", 0.005, ge=-1, le=1)
    spread: float = quantity("CV", "Spread of that sensitivity among circuits", 0.3, ge=0, le=2)


class CircuitOrigin(Settings):
    """Of a profile that was fitted to a subcircuit. It is only data: nothing here is ever run."""

    file: str = ""
    rest: float = 0.0
    peak: float = 0.0
    """A neuron's output in volts, between spikes and during one."""
    width: float = Field(0.0, ge=0)
    """Of a spike, in seconds."""


class Profile(Settings):
    """A device as data: limits, nominal values, mismatch and noise.

    Get one from `load_profile`. `describe` gives every value with its unit.

    Parameters
    ----------
    name : str
        What reports and models call the device. A file's profile is named after the file.
    kind : str
        The device model, such as ``"lif"``, ``"xylo"`` or ``"delay"``.
    description : str
        One line on what the device is.
    verification : str
        How well it predicted a recording, as `fit` or `verify` found. Reports repeat it.
    corners : dict
        For each corner of the process, by name, the values that differ there. Chips are dealt
        over the corners in turn, and the nominal device is in none.
    corner : str
        If given, every chip is in this corner; or in none, if it is ``"nominal"``.
    circuit : CircuitOrigin
        If it was fitted to a subcircuit: the circuit's file, and the shape of a spike.
    sources : dict
        Where each value comes from, by dotted key. A value without a source is an assumption.

    Attributes
    ----------
    spiking : bool
        Whether the device's states are firing rates.
    """

    spiking: ClassVar[bool] = False
    _flaws: ClassVar[tuple[str, ...]] = ("drift.temperature",)
    """The keys, besides those of noise, that are 0 on a perfect device."""

    name: str = Field(min_length=1, max_length=80)
    kind: str
    description: str = ""
    verification: str = ""
    corners: dict[str, dict[str, object]] = Field(default_factory=dict)
    corner: str = ""
    circuit: CircuitOrigin = CircuitOrigin()
    sources: dict[str, str] = Field(default_factory=dict)

    @field_validator("sources", mode="before")
    @classmethod
    def _flatten_sources(cls, sources: object) -> object:
        return flattened(sources) if isinstance(sources, Mapping) else sources

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.name in _RESERVED_NAMES:
            raise ValueError(f"name: {self.name!r} is taken by a row of the report")
        keys = [*self.quantities(), *(key for key, _, _ in self._declarations())]
        for key in self.sources:
            if key not in keys:
                raise ValueError(f"sources: unknown key {key!r}; {suggestion(key, keys)}")
        return self

    @model_validator(mode="after")
    def _check_corners(self) -> Self:
        check_corner_names(self.corners)
        if self.corner not in (known := ["", NOMINAL, *self.corners]):
            raise ValueError(
                f"corner: unknown {self.corner!r}; {suggestion(self.corner, known[1:])}"
            )
        for name, changes in self.corners.items():
            for key, value in flattened(changes).items():
                is_word = isinstance(value, str) and not VALUE.fullmatch(value)
                if not key.startswith(_IN_CORNERS) or is_word or isinstance(value, bool):
                    raise ValueError(
                        f"corners.{name}.{key}: a corner can change only the numbers of "
                        + ", ".join(start.rstrip(".") for start in _IN_CORNERS)
                    )
            try:
                self.in_corner(name)
            except InputError as error:
                raise ValueError(str(error)) from None
        return self

    def corner_of(self, chip: int | None) -> str | None:
        """Say which corner a chip is in.

        Parameters
        ----------
        chip : int or None
            Its number, or None for the nominal device.

        Returns
        -------
        str or None
            None if it is in none.
        """
        if chip is None or not self.corners or self.corner == NOMINAL:
            return None
        return self.corner or [*self.corners][chip % len(self.corners)]

    def in_corner(self, name: str | None) -> Self:
        """Give the device as it is in one corner.

        Parameters
        ----------
        name : str or None
            One of the `corners`, or None for the nominal values.

        Returns
        -------
        Profile
            With that corner's values, and with no corners of its own.
        """
        if not self.corners:
            return self
        return cast(Self, _in_corner(type(self), self.model_dump_json(exclude={"sources"}), name))

    @classmethod
    def quantities(cls) -> dict[str, FieldInfo]:
        """List the declarations of the values that describe the device.

        Returns
        -------
        dict
            Pydantic's `FieldInfo` by dotted key.
        """
        return {key: field for key, field in cls.fields().items() if key not in Profile.fields()}

    def replace(self, changes: Mapping[str, object], origin: str | None = None) -> Self:
        """Make a copy with some values changed. A changed value loses its source.

        Parameters
        ----------
        changes : dict
            New values, nested or by dotted keys such as ``"noise.membrane"``.
        origin : str, optional
            What errors name as the source of the changes.

        Returns
        -------
        Profile
            The copy. With another `kind`, it keeps the values that this kind has too.

        Raises
        ------
        InputError
            If a key is unknown or a value is out of its range.
        """
        origin, kind = origin or f"profile {self.name}", changes.get("kind", self.kind)
        schema = type(self) if kind == self.kind else SCHEMAS.get(str(kind), type(self))
        return cast(Self, schema.parse(extended(self, schema, changes), origin))

    def describe(self) -> list[Quantity]:
        """List every value, as ``neuro-rc profiles NAME`` shows it.

        Returns
        -------
        list of dict
            Each with its `key`, `value`, `unit`, `meaning` and `source`.
        """
        table, sources = self.model_dump(), dict(self.sources)
        if (mismatch := getattr(self, "mismatch", None)) is not None:
            for name in mismatch.parameters():
                if column := mismatch.measured.get(name):
                    table["mismatch"][name] = pstdev(column) / fmean(column)
                    sources[f"mismatch.{name}"] = f"a table of {len(column)} measured values"
                elif not table["mismatch"][name]:
                    sources.setdefault(f"mismatch.{name}", "left out, so zero")

        def shown(key: str) -> object:
            value = value_at(table, key)
            if isinstance(value, list):
                return _in_brief(value)
            return ", ".join(value) or "none" if isinstance(value, dict) else value

        return [
            {
                "key": k,
                "value": shown(k),
                "unit": unit,
                "meaning": meaning,
                "source": sources.get(k, ASSUMPTION),
            }
            for k, unit, meaning in self._declarations()
        ]

    def to_toml(self) -> str:
        """Write it as ``neuro-rc profiles NAME --toml`` does.

        Returns
        -------
        str
            A complete file with comments, without the name.
        """
        return profile_toml(self.model_dump(), self.describe())

    def imperfections(self) -> dict[str, dict[str, object]]:
        """Say how to take away each cause of loss, for ``sweep --causes``.

        Returns
        -------
        dict
            For each imperfection that this profile has, the changes to `replace` it with.
        """
        found: dict[str, dict[str, object]] = {}
        if (mismatch := getattr(self, "mismatch", None)) is not None:
            for name in filter(mismatch.varies, mismatch.parameters()):
                found[f"mismatch.{name}"] = mismatch.switching_off(name)
        for key, value in numbers_of(self).items():
            if value and (key.startswith("noise.") or key in self._flaws):
                found[key] = {key: 0}
        if self.corner_of(0):
            found["corners"] = {"corner": NOMINAL}
        return found

    def everywhere(self, changes: Mapping[str, object]) -> dict[str, object]:
        """Make some changes hold in the corners too.

        Parameters
        ----------
        changes : dict
            By dotted key.

        Returns
        -------
        dict
            With the same changes to each corner that has its own value for such a key.
        """
        return dict(changes) | {
            f"corners.{name}.{key}": changes[key]
            for name, own in self.corners.items()
            for key in flattened(own).keys() & changes.keys()
        }

    def dials(self) -> list[Dial]:
        """List the limits that the web page has sliders for.

        Returns
        -------
        list of Dial
            Each with its label, its value, its largest value, and the changes for another.
        """
        return []

    def nominal_key(self, parameter: str) -> str | None:
        """Say where the value is that a mismatch parameter spreads.

        Parameters
        ----------
        parameter : str
            A key of the table `mismatch`.

        Returns
        -------
        str or None
            A dotted key. None if the transfer sets that value.
        """
        keys = (f"{table}.{parameter}" for table in ("neuron", "node"))
        return next((key for key in keys if key in numbers_of(self)), None)

    @classmethod
    def _inherited(
        cls, base: Mapping[str, object], changes: Mapping[str, object]
    ) -> dict[str, object]:
        """Those of another kind's values, by dotted key, that mean something to this one."""
        if base["kind"] == cls.model_fields["kind"].default:
            return dict(base)
        known = cls.quantities()

        def is_known(key: str) -> bool:
            table, _, name = key.rpartition(".")
            has_spread = (
                not table.startswith("mismatch.") or name == "neuron" or f"mismatch.{name}" in known
            )
            return key in known or (table in known and has_spread)

        return {key: value for key, value in base.items() if is_known(key)}

    def _declarations(self) -> Iterator[tuple[str, str, str]]:
        """Each value's key, unit and meaning. A table of numbers gives one for each entry."""
        table = self.model_dump()
        for key, field in self.quantities().items():
            value, unit = value_at(table, key), cast(dict, field.json_schema_extra)["unit"]
            entries = value.items() if isinstance(value, dict) else ()
            keys = [f"{key}.{name}" for name, entry in entries if isinstance(entry, float)]
            yield from ((one, unit, field.description or "") for one in keys or [key])


def check_corner_names(names: Collection[str]) -> None:
    if odd := [n for n in names if n == NOMINAL or not re.fullmatch(r"[\w+-]{1,40}", n, re.ASCII)]:
        raise ValueError(
            f"corners: {odd[0]!r:.60} can't name one: use letters, digits, _, + and -, and not the "
            f"word {NOMINAL}"
        )
    if len(names) > MAX_CORNERS:
        raise ValueError(f"corners: at most {MAX_CORNERS} are allowed")


@lru_cache(maxsize=256)
def _in_corner(schema: type[Profile], profile_json: str, name: str | None) -> Profile:
    """A refinement asks for each of many thousand chips."""
    table = json.loads(profile_json)
    changes = table.pop("corners")[name] if name else {}
    return schema.parse(merged(table | {"corners": {}, "corner": ""}, changes), f"corners.{name}")


def _in_brief(values: list[object]) -> str:
    if len(values) > _LISTED or any(isinstance(value, list) for value in values):
        return f"{len(values):,} {'rows' if isinstance(values[0], list) else 'values'}"
    return ", ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in values) or "none"


SCHEMAS: dict[str, type[Profile]] = {}
"""By kind; see `kinds.add_kind`."""


def extended(
    base: Profile, kind: type[Profile], changes: Mapping[str, object]
) -> dict[str, object]:
    """The table of `base` with `changes`, for a profile of that `kind`."""
    values = flattened(base.model_dump(exclude={"sources"}))
    kept, given = kind._inherited(values, changes), flattened(merged({}, changes))
    sources = {
        k: s for k, s in base.sources.items() if k in kept and given.get(k, kept[k]) == kept[k]
    }
    # Spreads are no part of what one recording can check.
    refitted = [
        key
        for key, source in base.sources.items()
        if source.startswith(FITTED) and key not in sources and not key.startswith("mismatch.")
    ]
    if refitted and kept.get("verification") and not base.verification.endswith(_CHANGED):
        kept["verification"] = base.verification + _CHANGED
    named = {"name": base.name, "description": base.description, "sources": merged({}, sources)}
    return merged(merged(named, kept), changes)
