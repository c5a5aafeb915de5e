"""The results in plain English."""
