"""What a table's columns show when they are read and seen together."""
