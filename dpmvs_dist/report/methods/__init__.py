"""A Methods paragraph that can be pasted into a paper. Every statement comes from this run."""
