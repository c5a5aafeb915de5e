"""Takes out of a table what is already known of it, before groups are sought."""
