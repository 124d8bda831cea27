"""Choosing one lead of a recording."""

import re
import warnings

from hw_profiles import InputError, NeuroRCWarning

Lead = str | int


def choose_lead(names: list[str], wanted: Lead | None, origin: str) -> int:
    """By name in any case, or by index. By default: lead II, or else the first."""
    if not names:
        raise InputError(f"{origin}: it holds no signal")
    plain = [_plain(name) for name in names]
    if wanted is None:
        if "ii" not in plain and len(set(plain)) > 1:
            warnings.warn(
                f"{origin}: there is no lead II, so {names[0]} is used", NeuroRCWarning, stacklevel=2
            )
        return plain.index("ii") if "ii" in plain else 0
    if isinstance(wanted, str):
        if wanted in names:
            return names.index(wanted)
        if _plain(wanted) in plain:
            return plain.index(_plain(wanted))
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return int(wanted)
    listed = ", ".join(f"{index} ({name})" for index, name in enumerate(names))
    raise InputError(f"{origin}: no lead {wanted!r}; it has {listed}")


def _plain(name: str) -> str:
    """`II`, `MLII`, `Lead II` and `ECG II` all name the same lead."""
    return re.sub(r"^(ecg|lead|ml)+(?=[iva])", "", re.sub(r"[\W_]", "", name.lower()))
