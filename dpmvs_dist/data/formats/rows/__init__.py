"""The tests that tell a grid's rows of data from its header, and from the rows around them."""
