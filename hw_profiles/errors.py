"""Exceptions and warnings shared by the three packages."""


class NeuroRCError(Exception):
    """Root of every error that the toolkit raises on purpose."""


class InputError(NeuroRCError, ValueError):
    """A file, a setting or an argument can't be used as given."""


class DeviceLimitError(InputError):
    """A network needs more of something than the device has."""


class NeuroRCWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""
