"""The warnings that the Python functions give where the commands print one."""


class ConvergenceWarning(UserWarning):
    """The chains have not converged, so the result is a consensus, or else provisional."""


class DataWarning(UserWarning):
    """Something in the table was read in a way that deserves a look."""
