"""Heuristics that bring a chain to a good state. None touches a draw that is used."""
