"""What every paper says of its groups: parameters, classification, Table 1 and misfit."""
