"""What runs beside Ray, in the broker process and on the workers. Only `session` reaches it."""
