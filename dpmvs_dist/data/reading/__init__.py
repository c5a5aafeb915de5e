"""From the cells of a file to columns of known kinds."""
