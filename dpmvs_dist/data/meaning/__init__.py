"""What cells and names mean: each module is a table of forms, and the few functions that look in it."""
