"""Traces of how a table was made, which a mixture would take for groups."""
