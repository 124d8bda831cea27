"""Six classical models, each with a randomised search over its settings."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hw_profiles.extras import require
from neuro_rc.pipeline.readout import Classifier, Features
from neuro_rc.pipeline.trainers import Targets, Trainer
from neuro_rc.recipes.baselines.selection import selecting_pipeline

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

# Each model's module, class and search space.
MODELS: dict[str, tuple[str, str, dict[str, list[object]]]] = {
    "logistic-regression": (
        "sklearn.linear_model",
        "LogisticRegression",
        {"C": [0.01, 0.1, 1, 10, 100], "max_iter": [1000]},
    ),
    "decision-tree": (
        "sklearn.tree",
        "DecisionTreeClassifier",
        {
            "max_depth": [3, 5, 8, None],
            "min_samples_leaf": [1, 3, 8],
            "criterion": ["gini", "entropy"],
        },
    ),
    "svm": ("sklearn.svm", "SVC", {"C": [1, 10, 100, 1000], "gamma": [0.003, 0.01, 0.03, 0.1]}),
    "random-forest": (
        "sklearn.ensemble",
        "RandomForestClassifier",
        {"max_features": ["sqrt", 0.4], "min_samples_leaf": [1, 2, 4]},
    ),
    "gradient-boosting": (
        "sklearn.ensemble",
        "GradientBoostingClassifier",
        {
            "n_estimators": [40, 80],
            "max_depth": [2, 3],
            "max_features": ["sqrt"],
            "subsample": [0.7, 1.0],
        },
    ),
    "xgboost": (
        "xgboost",
        "XGBClassifier",
        {
            "n_estimators": [50, 100],
            "max_depth": [2, 4],
            "learning_rate": [0.1, 0.3],
            "max_bin": [64],
            "n_jobs": [1],
        },
    ),
}
_CANDIDATES, _SEARCH_FOLDS = 5, 3


@dataclass(frozen=True, eq=False)
class _Searched:
    search: "BaseEstimator"

    def scores(self, features: Features) -> NDArray[np.float64]:
        if hasattr(self.search, "predict_proba"):
            return np.asarray(self.search.predict_proba(features), float)
        margins = self.search.decision_function(features)
        return np.column_stack([-margins, margins]) if margins.ndim == 1 else margins


@dataclass(frozen=True)
class Classical(Trainer):
    name: str
    normalise: bool = True

    def fit(self, features: Features, targets: Targets, seed: int) -> Classifier:
        from sklearn.model_selection import RandomizedSearchCV

        module, kind, space = MODELS[self.name]
        model = getattr(require(module, "baselines"), kind)(random_state=seed)
        pipeline = selecting_pipeline(features.shape[1], model, normalise=self.normalise)
        space = {f"{pipeline.steps[-1][0]}__{key}": values for key, values in space.items()}
        fold, everything = targets.folds % _SEARCH_FOLDS, np.arange(len(features))
        folds = [(everything[fold != k], everything[fold == k]) for k in np.unique(fold)]
        whole = [pair for pair in folds if set(targets.classes[pair[0]]) == set(targets.classes)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of constant features, and of poor candidates
            if whole:
                pipeline = RandomizedSearchCV(
                    pipeline, space, n_iter=_CANDIDATES, cv=whole, random_state=seed
                )
            return _Searched(pipeline.fit(features, targets.classes))
