"""The Ray session, the chain actors and their driver."""
