"""Priors and marginal likelihoods."""
