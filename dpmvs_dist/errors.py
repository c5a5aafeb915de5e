"""Errors whose message is written for the user."""


class DpmvsError(Exception):
    """A failure that names its place, its cause and the way out."""


class InputError(DpmvsError, ValueError):
    """The data, the settings or the run folder cannot be used as given (exit status 2)."""


class RunError(DpmvsError, RuntimeError):
    """The run failed for a reason other than its input (exit status 1)."""
