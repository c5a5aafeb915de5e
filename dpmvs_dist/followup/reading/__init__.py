"""The columns that the fit left out, read as outcomes, times to an event and covariates."""
