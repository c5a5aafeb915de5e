"""Steps that the commands and the Python functions share: reading, the choice of view, and checking."""
