"""The driver's loop, and the parts that only it uses."""
