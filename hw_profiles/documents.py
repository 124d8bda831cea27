"""Reading settings files and validating them, with errors that name the file and the key."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from hw_profiles.errors import InputError

MAX_SETTINGS_BYTES = 1 << 20

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode_text(raw: bytes) -> str:
    """Text as editors save it: any Unicode form or Windows-1252, with any line ending."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), "")
    if not encoding and raw[:64].count(0) > len(raw[:64]) // 4:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(raw) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path}: a settings file may be at most {MAX_SETTINGS_BYTES} bytes")
    try:
        return tomllib.loads(decode_text(raw))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it. A dotted key, such as `noise.membrane`, nests."""
    result = dict(base)
    for key, value in changes.items():
        head, _, rest = key.partition(".")
        if rest:
            value = {rest: value}
        if isinstance(value, Mapping):
            below = result.get(head)
            value = merged(below if isinstance(below, Mapping) else {}, value)
        result[head] = value
    return result


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested table as one level of dotted keys."""
    result = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            result.update(flattened(value, f"{prefix}{key}."))
        else:
            result[f"{prefix}{key}"] = value
    return result


def suggestion(word: str, known: list[str]) -> str:
    """The end of an error message about a `word` that is not among the `known` ones."""
    close = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


class Settings(BaseModel):
    """An immutable table that refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, table: Any, origin: str) -> Self:
        """Validate `table`, naming `origin` in any error."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            problems = [cls._explain(problem) for problem in error.errors()]
            raise InputError("\n".join(f"{origin}: {text}" for text in problems)) from None

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some values changed, by nested or dotted keys."""
        return self.parse(merged(self.model_dump(), changes), type(self).__name__)

    @classmethod
    def fields(cls, prefix: str = "") -> dict[str, Any]:
        """Every setting's declaration, by dotted key."""
        result = {}
        for name, field in cls.model_fields.items():
            if isinstance(field.annotation, type) and issubclass(field.annotation, Settings):
                result.update(field.annotation.fields(f"{prefix}{name}."))
            else:
                result[f"{prefix}{name}"] = field
        return result

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            keys = list(cls.fields())
            tables = {key.partition(".")[0] for key in keys} - set(keys)
            return f"unknown key {key!r}; {suggestion(key, [*keys, *sorted(tables)])}"
        if problem["type"] == "missing":
            return f"the key {key!r} is missing"
        if problem["type"] == "value_error":
            return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
        if problem["type"] == "model_type":
            return f"{key or 'the content'}: should be a table, not {problem['input']!r:.60}"
        return f"{key}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.60}"
