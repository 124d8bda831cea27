"""Typed results that are also plain dicts: `row.accuracy` is `row["accuracy"]`."""

from collections.abc import Mapping
from copy import copy
from functools import cache
from types import UnionType
from typing import ClassVar, Self, dataclass_transform, get_args, get_origin, get_type_hints


@dataclass_transform(kw_only_default=True)
class TypedRecord(dict[str, object]):
    """Declare fields as on a dataclass. The dict underneath is what JSON and pandas see.

    A field whose default is None has no key until it is given a value. One whose name is taken,
    such as `yield_` or `keys_`, has the key without the underscore.
    """

    _keys: ClassVar[dict[str, str]] = {}
    _optional: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls) -> None:
        names = vars(cls).get("__annotations__", {})
        own = {name: name.removesuffix("_") for name in names}
        cls._keys = cls._keys | own
        cls._optional = cls._optional.difference(own).union(own.keys() & vars(cls).keys())
        for name, key in own.items():
            setattr(cls, name, property(lambda self, key=key: self.get(key)))  # type: ignore[misc]

    def __init__(self, **values: object) -> None:
        if wrong := (values.keys() ^ self._keys.keys()) - self._optional:
            raise TypeError(f"{type(self).__name__}: {min(wrong)!r} is missing or unknown")
        for name, key in self._keys.items():
            if values.get(name) is not None or name not in self._optional:
                self[key] = values[name]

    @classmethod
    def parse(cls, table: Mapping[str, object]) -> Self:
        """From JSON values or another record. Keys that aren't declared are kept as they are."""
        record, hints = cls.__new__(cls), _hints(cls)
        record.update({key: _typed(value, hints.get(key)) for key, value in table.items()})
        if missing := [
            n for n, k in cls._keys.items() if k not in record and n not in cls._optional
        ]:
            raise KeyError(missing[0])
        return record

    def updated(self, **values: object) -> Self:
        """A copy in which some keys have other values."""
        record = copy(self)
        record.update(values)
        return record

    def marked(self, marks: Mapping[str, object]) -> Self:
        """A copy with further keys at its start, such as a sweep's varied settings."""
        record = copy(self)
        record.clear()
        record.update({**marks, **self})
        return record


@cache
def _hints(kind: type[TypedRecord]) -> dict[str, object]:
    hints = get_type_hints(kind)
    return {key: hints[name] for name, key in kind._keys.items()}


def _typed(value: object, hint: object) -> object:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return _typed(value, inner[0])
    if origin is list and isinstance(value, list):
        return [_typed(item, inner[0]) for item in value]
    if origin is dict and isinstance(value, dict):
        return {key: _typed(item, inner[1]) for key, item in value.items()}
    if isinstance(hint, type) and issubclass(hint, TypedRecord) and isinstance(value, dict):
        return value if isinstance(value, hint) else hint.parse(value)
    return value
