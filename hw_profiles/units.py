"""Numbers with prefixes and units, as engineers and circuit simulators write them."""

import re

_POWERS = {
    "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "meg": 6,
    "x": 6, "g": 9, "t": 12,
}  # fmt: skip
_BASE_UNITS = (
    r"(s|sec|seconds?|v|volts?|a|amps?|f|hz|ohms?|ω|w|j|siemens|farads?|hertz|1/s|spikes/s)"
)
VALUE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?) ?([^\W\d_]{0,8})", re.I)
_SPELLINGS = {
    "s": "s|sec|seconds?", "Hz": "hz|hertz", "V": "v|volts?", "A": "a|amps?", "F": "f|farads?",
    "S": "s|siemens", "W": "w", "J": "j", "SI": _BASE_UNITS, "input": _BASE_UNITS,
}  # fmt: skip


def in_si_units(text: str, unit: str) -> float | str:
    """The number that a text such as "2 pF" or "20*ms" stands for. Any other text is kept."""
    found = VALUE.fullmatch(re.sub(r"\s*\*\s*|\s+", " ", text.strip()))
    if not found or unit not in _SPELLINGS or not found[2]:
        return text
    # SPICE's bare prefixes are left to tables: there, "2 F" would be femto and "1 M" milli.
    if not (parts := re.fullmatch(rf"(?i:meg)?[afpnuµμmkMGT]??(?i:{_SPELLINGS[unit]})", found[2])):
        wanted = "an SI unit" if _SPELLINGS[unit] == _BASE_UNITS else unit
        raise ValueError(f"{text!r:.40} is not a number in {wanted}, with or without a prefix")
    return float(f"{float(found[1]) * 10.0 ** (power_of(parts[0], False, is_unit=True) or 0):.15g}")


def is_quantity(text: str) -> bool:
    """A number with either decimal mark, and perhaps a prefix or a unit."""
    return bool(VALUE.fullmatch(text.replace(",", ".")))


def unit_factor(unit: str) -> float:
    """That takes a value to SI units. 1 if the unit is unknown."""
    return 10.0 ** (power_of(unit, False, is_unit=True) or 0)


def si_unit(unit: str) -> str:
    """That of a value which `unit_factor` has converted: without its prefix."""
    return re.sub(r"(?i)^(meg|.)", "", unit) if unit_factor(unit) != 1 else unit


def power_of(suffix: str, is_upper_case: bool, is_unit: bool = False) -> int | None:
    """Of ten. None if that is no prefix, unit, or prefix with a unit."""
    if not suffix or (re.fullmatch(_BASE_UNITS, suffix, re.I) and (is_unit or suffix not in "afF")):
        return 0
    found = re.fullmatch(rf"(meg|[afpnuµμmkxgt]){_BASE_UNITS}?", suffix, re.I)
    if not found:
        return None
    return 6 if found[1] == "M" and not is_upper_case else _POWERS.get(found[1].lower(), -6)
