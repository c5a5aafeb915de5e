"""How a column gets its kind: what is known of it, and the rules for text and for numbers."""
