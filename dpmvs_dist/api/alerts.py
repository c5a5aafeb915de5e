"""The warnings that the Python functions give where the commands print one."""


class ConvergenceWarning(UserWarning):
    """The chains have not converged, so the results are not reliable."""


class DataWarning(UserWarning):
    """Something in the table was read in a way that deserves a look."""
