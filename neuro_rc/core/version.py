"""The release of all three packages."""

__version__ = "0.3.0"
