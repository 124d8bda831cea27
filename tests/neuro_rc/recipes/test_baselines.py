import numpy as np
import pytest

import neuro_rc
from neuro_rc.evaluation.protocols import eighty_twenty
from neuro_rc.pipeline.trainers import Targets
from neuro_rc.recipes.baselines.classical import MODELS
from neuro_rc.recipes.baselines.cnn_bilstm import CNNBiLSTM
from neuro_rc.recipes.baselines.selection import selecting_pipeline
from neuro_rc.recipes.baselines.wavelet_cnn import FREQUENCIES, WAVELETS, WaveletCNN, scalograms


@pytest.fixture(autouse=True)
def extra(needs):
    needs("keras", "jax", "pywt", "xgboost", "imblearn")


def test_the_classical_models_learn_from_a_figshare_folder(figshare_folder, monkeypatch):
    monkeypatch.setattr("neuro_rc.recipes.baselines.classical._CANDIDATES", 2)
    monkeypatch.setattr("neuro_rc.recipes.twelve_lead.cross_validation", lambda _: eighty_twenty)
    result = neuro_rc.reproduce("twelve-lead", figshare_folder, variants=list(MODELS))
    assert result.report["data"]["machine_measurements"]
    assert [row["substrate"] for row in result.results] == ["reservoir", *MODELS]
    assert min(row["accuracy"] for row in result.results) >= 0.75


def test_outliers_are_dropped_only_while_training():
    features, classes = np.random.default_rng(0).normal(10, 1, (400, 40)), np.arange(400) % 2
    features[0, 0] = 1000
    pipeline = selecting_pipeline(40).fit(features, classes)
    assert pipeline[-1].n_samples_seen_ == 399
    assert pipeline.transform(features).shape == (400, 31)


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_a_sine_lights_up_its_own_frequency(wavelet):
    sine = np.sin(2 * np.pi * FREQUENCIES[9] * np.arange(96) / 125).astype(np.float32)
    power = (scalograms(sine[None], wavelet)[0, :, 8:-8] ** 2).mean(axis=(1, 2))
    assert abs(power.argmax() - 9) <= 1


@pytest.mark.parametrize("trainer", [WaveletCNN("paul", epochs=12), CNNBiLSTM(epochs=4)])
def test_a_network_really_trains_and_forgets_the_previous_fold(trainer):
    rng, classes = np.random.default_rng(0), np.arange(500) % 2
    waves = np.sin(np.outer(0.2 + 0.4 * classes, np.arange(96))) + rng.normal(0, 0.5, (500, 96))
    features = waves.astype(np.float32)
    first, second, again = (
        trainer.fit(features[:400], Targets(labels[:400], classes[:400], None), 0)
        for labels in (classes, 1 - classes, classes)
    )
    scores = first.scores(features[400:])
    assert np.mean(scores.argmax(axis=1) == classes[400:]) > 0.95
    assert np.mean(second.scores(features[400:]).argmax(axis=1) == classes[400:]) < 0.05
    assert np.allclose(again.scores(features[400:]), scores, atol=1e-4)
