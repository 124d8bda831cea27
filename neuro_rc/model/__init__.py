"""The one saved model: prediction, export and storage."""

from functools import partial

from neuro_rc_aliases import moved_name

__getattr__ = partial(moved_name, __name__)
