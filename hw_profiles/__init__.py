"""What a device is: profiles, presets, chips drawn from them, and limits."""

import neuro_rc_aliases
from hw_profiles.chip import Chip
from hw_profiles.delay import DelayProfile
from hw_profiles.errors import DeviceLimitError, InputError, NeuroRCError, NeuroRCWarning
from hw_profiles.loading import load_profile, preset_names
from hw_profiles.profile import Profile
from hw_profiles.spiking import SpikingProfile

__all__ = [
    "Chip",
    "DelayProfile",
    "DeviceLimitError",
    "InputError",
    "NeuroRCError",
    "NeuroRCWarning",
    "Profile",
    "SpikingProfile",
    "load_profile",
    "preset_names",
]

neuro_rc_aliases.answer_for(__name__)
