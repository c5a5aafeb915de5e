"""Estimates in which a row counts in every group, with the signed weights that `correction` gives."""
