"""Simulated tables: the paper's cases and the example."""
