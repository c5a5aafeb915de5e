"""Putting a run's groups to the test by fitting again: other numbers, rows, settings and cohorts."""
