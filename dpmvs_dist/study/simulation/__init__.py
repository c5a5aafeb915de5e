"""Simulated tables: the paper's cases, the example, and the controls."""
