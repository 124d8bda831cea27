import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from neuro_rc import ESN, DeviceFeatures, ESNFeatures, ReadoutClassifier, Reduction


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_readout_passes_scikit_learns_checks():
    check_estimator(ReadoutClassifier())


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
