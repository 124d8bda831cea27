"""Preparing a table of features for a comparison model, from its training rows alone."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hw_profiles.extras import require
from neuro_rc.pipeline.readout import Features

if TYPE_CHECKING:
    from imblearn.pipeline import Pipeline

_KEPT_FEATURES = 31
_OUTLIER_DEVIATIONS = 5.0


def selecting_pipeline(features: int, *further: object, normalise: bool = True) -> "Pipeline":
    """Rows of unit length, no outliers, the best features by F-test, scaling, and `further`."""
    from sklearn.feature_selection import SelectKBest
    from sklearn.preprocessing import Normalizer, StandardScaler

    # A sampler acts only while fitting, so no test row is ever dropped.
    sampler = require("imblearn", "baselines").FunctionSampler(func=_without_outliers)
    return require("imblearn.pipeline", "baselines").make_pipeline(
        Normalizer() if normalise else "passthrough",
        sampler,
        SelectKBest(k=min(_KEPT_FEATURES, features)),
        StandardScaler(),
        *further,
    )


def _without_outliers(
    features: Features, classes: NDArray[np.int64]
) -> tuple[Features, NDArray[np.int64]]:
    """Each row is judged within its class, and no class loses over a tenth."""
    kept = np.ones(len(classes), bool)
    for members in (classes == index for index in np.unique(classes)):
        rows = features[members]
        worst = (np.abs(rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-12)).max(axis=1)
        kept[members] = worst <= max(_OUTLIER_DEVIATIONS, np.quantile(worst, 0.9))
    return features[kept], classes[kept]
