"""What every device profile has in common."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hw_profiles.documents import Settings, flattened, merged, suggestion

ASSUMPTION = "assumption"
_RESERVED_NAMES = ("esn", "input")


def quantity(unit: str, description: str, default: Any = ..., **bounds: Any) -> Any:
    """Declare a profile value with its unit."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **bounds)


def variation(of: str) -> Any:
    return quantity("CV", f"Spread of {of}", 0.0, ge=0, le=2)


class Mismatch(Settings):
    """Coefficients of variation of log-normal factors with mean 1."""

    scale: float = quantity("factor", "Multiplies every coefficient of variation", 1.0, ge=0, le=50)

    def of(self, parameter: str) -> float:
        return self.scale * float(getattr(self, parameter))


class Profile(Settings):
    """A device as data: limits, nominal values, mismatch and noise."""

    name: str = Field(min_length=1, max_length=80)
    kind: str
    description: str = ""
    sources: dict[str, str] = Field(default_factory=dict)
    """Where each value comes from, by dotted key. A value without a source is an assumption."""

    @field_validator("sources", mode="before")
    @classmethod
    def _flatten_sources(cls, sources: Any) -> Any:
        return flattened(sources) if isinstance(sources, Mapping) else sources

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.name in _RESERVED_NAMES:
            raise ValueError(f"name: {self.name!r} is taken by a row of the report")
        keys = list(self.quantities())
        for key in self.sources:
            if key not in keys:
                raise ValueError(f"sources: unknown key {key!r}; {suggestion(key, keys)}")
        return self

    @classmethod
    def quantities(cls) -> dict[str, Any]:
        return {key: field for key, field in cls.fields().items() if key not in Profile.fields()}

    def replace(self, changes: Mapping[str, Any], origin: str | None = None) -> Self:
        """A copy with some values changed. A changed value loses its source."""
        table = self.model_dump()
        before, after = flattened(table), flattened(changes)
        kept = {
            key: source
            for key, source in self.sources.items()
            if after.get(key, before[key]) == before[key]
        }
        table["sources"] = merged({}, kept)
        return self.parse(merged(table, changes), origin or f"profile {self.name}")

    def describe(self) -> list[dict[str, Any]]:
        """Every value with its key, unit, meaning and source."""
        values = flattened(self.model_dump())
        return [
            {
                "key": key,
                "value": values[key],
                "unit": field.json_schema_extra["unit"],
                "meaning": field.description,
                "source": self.sources.get(key, ASSUMPTION),
            }
            for key, field in self.quantities().items()
        ]
