"""The one saved model: prediction, export and storage."""

import neuro_rc_aliases

neuro_rc_aliases.answer_for(__name__)
