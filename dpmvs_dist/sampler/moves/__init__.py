"""The moves of an iteration, one to a file. Each leaves the posterior unchanged."""
