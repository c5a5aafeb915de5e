"""The one path that both the command line and Python callers take."""
