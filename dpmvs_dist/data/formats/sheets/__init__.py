"""Workbooks: their cells, their size, and what is merged or hidden in them."""
