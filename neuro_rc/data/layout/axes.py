"""Which axis of an array of trials is which."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hw_profiles import InputError
from hw_profiles.notes import warn

_FEW_STEPS, _LOOKED_AT = 16, 64


def trial_axes(
    path: Path,
    x: np.ndarray,
    y: np.ndarray | None,
    lengths: np.ndarray | None,
    asked: Sequence[str],
    channels: int | None,
) -> list[str]:
    """Trials, time, channels; unless the labels, a model's `channels` or smoothness object."""
    usual = ["trials", "time", "channels"][: x.ndim]
    if asked:
        if sorted(asked) != sorted(usual):
            raise InputError(f"{path}: X is {x.shape}, so --layout axes takes {', '.join(usual)}")
        return [*asked]
    counts = () if y is None else y.shape[:1]
    last = bool(counts) and counts != x.shape[:1] and counts == x.shape[-1:]  # as in MATLAB
    inner, x = usual[1:], np.moveaxis(x, -1, 0) if last else x
    if x.ndim == 3 and _channels_first(path, x, y, lengths, channels):
        inner.reverse()
    return [*inner, "trials"] if last else ["trials", *inner]


def _channels_first(
    path: Path,
    x: np.ndarray,
    y: np.ndarray | None,
    lengths: np.ndarray | None,
    channels: int | None,
) -> bool:
    _, first, second = x.shape
    if channels is not None:
        return first == channels != second
    if first >= second or (y is not None and y.shape[1:2] == (first,) and y.dtype.kind == "f"):
        return False
    if lengths is not None and lengths.dtype.kind in "iuf" and lengths.size:
        return bool(lengths.max() > first)
    some = np.nan_to_num(x[:_LOOKED_AT].astype(float))
    some = some - some.mean(axis=2, keepdims=True)
    down, along = (_smoothness(some, axis) for axis in (1, 2))
    is_short = first <= _FEW_STEPS and 4 * first <= second
    swapped = 2 * first <= second and along > 0.5 and along > down + 0.3
    if swapped or is_short:
        taken, other = (second, first) if swapped else (first, second)
        warn(
            f"{path}: X is read as {taken} steps of {other} channels"
            + ", as it is smooth along its last axis" * swapped
            + f". For {other} steps of {taken} channels, give --layout axes=trials,"
            + ("time,channels" if swapped else "channels,time")
        )
    return swapped


def _smoothness(x: np.ndarray, axis: int) -> float:
    """The correlation of neighbours."""
    if x.shape[axis] < 2 or not x.any():
        return 0.0
    return float(1 - np.mean(np.diff(x, axis=axis) ** 2) / (2 * np.mean(x**2)))
