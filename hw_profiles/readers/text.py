"""Decoding text as editors and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from hw_profiles.errors import InputError
from hw_profiles.notes import warn

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

code_page: ContextVar[str | None] = ContextVar("code_page", default=None)


def decode_text(raw: bytes) -> str:
    """Any Unicode form, or else the legacy code page, with any line ending."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), "")
    if not encoding and raw[:64].count(0) > len(raw[:64]) // 4:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode(code_page.get() or "cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    # Text that was pasted from a page may still be fenced. Line numbers stay as they are.
    return re.sub(r"(?m)^```\w*$", "", text) if text.startswith("```") else text


def decode_words(raw: bytes, path: Path) -> str:
    """As `decode_text`, for a file whose words would suffer from a wrong guess."""
    if not code_page.get() and 0 not in raw[:4096] and "\ufffd" in raw.decode(errors="replace"):
        warn(
            f"{path}: it is not Unicode, so Windows-1252 is assumed; if names come out "
            "garbled, save it as UTF-8, or name its code page: neuro-rc --encoding cp1251 ..."
        )
    return decode_text(raw)


@contextmanager
def reading_code_page(name: str) -> Iterator[None]:
    """Within this block, text that is not Unicode is taken to be in the code page `name`."""
    try:
        b"a".decode(name, errors="replace")
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding: {name!r} is no code page; try cp1251, gbk or cp932"
        ) from error
    token = code_page.set(name)
    try:
        yield
    finally:
        code_page.reset(token)
