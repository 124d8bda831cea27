"""The settings that suit a kind of data. Each was chosen on training data alone."""

from hw_profiles.settings import given_settings
from neuro_rc.core.config import Config, config_of
from neuro_rc.data.dataset import Dataset
from neuro_rc.frontends.loading import front_end_of

_PER_STEP: dict[str, object] = {}
_BUILT_IN: dict[str, dict[str, object]] = {}


def data_defaults(train: Dataset) -> dict[str, object]:
    defaults = dict(front_end_of(train).defaults)
    if train.per_step:
        defaults |= _PER_STEP
    if train.info.get("synthetic"):
        defaults |= _BUILT_IN.get(str(train.info.get("source")), {})
    return defaults


def suited(config: Config, defaults: dict[str, object]) -> Config:
    """The settings that `config` gives, over `defaults`."""
    if "readout.window" in given_settings(config):
        defaults = defaults | {"readout.bins": 1}
    return config_of(config, config_of(defaults))
