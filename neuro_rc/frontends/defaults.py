"""The settings that suit a kind of data. Each was chosen on training data alone."""

from hw_profiles.settings import given_settings
from neuro_rc.core.config import Config, config_of
from neuro_rc.data.dataset import Dataset
from neuro_rc.frontends.choice import front_end_of

_BUILT_IN: dict[object, dict[str, object]] = {
    "narma10": {"esn.leak": 1.0, "esn.input_scaling": 0.1},
    "mackey-glass": {"esn.leak": 0.7, "esn.input_scaling": 0.5},
}


def data_defaults(train: Dataset) -> dict[str, object]:
    defaults = dict(front_end_of(train).defaults)
    if train.info.get("synthetic"):
        defaults |= _BUILT_IN.get(train.info.get("source"), {})
    # A unit's own time constant is to be twice the silence.
    if (steps := train.sequences.silence) and 0.5 / steps < config_of(defaults).esn.leak:
        defaults["esn.leak"] = float(f"{0.5 / steps:.2g}")
    return defaults


def suited(config: Config, defaults: dict[str, object]) -> Config:
    """The settings that `config` gives, over `defaults`."""
    if "readout.window" in given_settings(config):
        defaults = defaults | {"readout.bins": 1}
    return config_of(config, config_of(defaults))
