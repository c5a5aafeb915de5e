"""The driver's side of a run, and the messages and work that it shares with `ray_side`."""
