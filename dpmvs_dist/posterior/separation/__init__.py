"""Whether gaps part the groups, or they are slices of one population."""
