"""From cells to columns: each one's kind, levels and limits."""
