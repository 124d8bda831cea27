import re

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from hw_profiles import InputError
from neuro_rc import ESN, DeviceFeatures, ESNFeatures, ReadoutClassifier, Reduction
from neuro_rc.pipeline.estimators import EXEMPT_CHECKS
from transfer import Sequences


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_readout_passes_scikit_learns_checks():
    check_estimator(ReadoutClassifier())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        ESNFeatures(8),
        DeviceFeatures("dynapse1", ESNFeatures(8)),
        DeviceFeatures("mackey-glass", ESNFeatures(8)),
    ],
    ids=["esn", "spiking", "delay"],
)
def test_a_transformer_passes_all_but_the_listed_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    failed = {r["check_name"]: str(r["exception"]) for r in results if r["status"] == "failed"}
    assert failed.keys() == EXEMPT_CHECKS.keys(), failed
    assert all(re.search("number of features|n_features_in_", cause) for cause in failed.values())


def test_a_transformer_keeps_to_its_sampling_interval(tones):
    features = ESNFeatures(4, dt=0.002).fit(tones[0])
    assert features.transform(tones[0][:, :5]).shape == (90, 8)
    with pytest.raises(InputError, match=r"sampled every 0\.2 s"):
        features.transform(Sequences.of(tones[0], 0.2))


@pytest.mark.parametrize(
    ("features", "key"),
    [
        (ESNFeatures(dt=0.008), "esnfeatures__units"),
        (DeviceFeatures("dynapse1", ESNFeatures(dt=0.008)), "devicefeatures__teacher__units"),
        (DeviceFeatures("mackey-glass", ESNFeatures(dt=0.008)), "devicefeatures__teacher__units"),
    ],
)
def test_a_grid_search_prefers_the_larger_reservoir(features, key, cohort):
    some = cohort.limited(300)
    pipeline = make_pipeline(features, ReadoutClassifier())
    search = GridSearchCV(pipeline, {key: np.array([1, 32])}, cv=GroupKFold(2), error_score="raise")
    search.fit(some.sequences.values, some.labels, groups=some.groups)
    assert search.best_params_[key] == 32
    assert search.best_score_ > 0.6


def test_a_given_esn_is_used_as_it_is():
    esn, trials = ESN.generate(1, 8), [np.arange(5.0), np.ones(9)]
    features = clone(ESNFeatures(esn=esn, bins=3)).fit_transform(trials)
    np.testing.assert_array_equal(features, esn.run(trials, Reduction(3)).features)


def test_a_trials_features_do_not_depend_on_its_place(cohort):
    values = cohort.sequences.values[:40]
    device = DeviceFeatures(teacher=ESNFeatures(16)).fit(values)
    first = device.transform(values)
    np.testing.assert_array_equal(device.transform(values[::-1])[::-1], first)
    assert (device.set_params(chip=1).transform(values) != first).any()
