"""Bayesian clustering with variable selection for messy tables."""

__version__ = "0.1.0"
