"""Convergence: whether the chains have mixed, and agree."""
