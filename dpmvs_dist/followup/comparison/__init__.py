"""The groups against the columns that the fit did not see, as tables."""
