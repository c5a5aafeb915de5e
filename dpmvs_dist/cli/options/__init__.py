"""The arguments and flags that commands share."""
