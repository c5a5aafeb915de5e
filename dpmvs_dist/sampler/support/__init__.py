"""What every move is handed: the fixed inputs, the buffers and the count of acceptances."""
