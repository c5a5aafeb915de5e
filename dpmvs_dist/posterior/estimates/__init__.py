"""Label alignment, and the point estimates of groups and variables."""
