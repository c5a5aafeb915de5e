"""Plain worker processes, which stand in for a private Ray where there can be none, as on Windows."""
