"""The package's version, for the layers that may not import its front door."""

__version__ = "0.7.0"
