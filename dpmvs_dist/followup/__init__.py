"""What is asked of a fit afterwards: outcomes, a chosen number of groups, the short form and weights."""
