"""From a grid of cells to a table: its rows of data, its header, and the rows around them."""
