"""One lead of an ECG, with the positions of its beats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

AAMI_CLASSES = {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}

# WFDB's other beat symbols, which MIT-BIH doesn't use, join the class of their origin.
_FURTHER_SYMBOLS = {"B": "N", "n": "N", "r": "V", "?": "Q"}

BEAT_CLASS = {
    **{symbol: name for name, symbols in AAMI_CLASSES.items() for symbol in symbols},
    **_FURTHER_SYMBOLS,
}


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    signal: NDArray[np.float64]
    """In any unit. NaN marks a gap."""
    fs: float
    peaks: NDArray[np.int64]
    """The sample of each beat's R peak, in rising order."""
    labels: NDArray[np.str_]
    """Each beat's AAMI class."""
    lead: str = ""
