"""The plan of a fit: brief fits, the choice of view, the budget, and when to stop."""
