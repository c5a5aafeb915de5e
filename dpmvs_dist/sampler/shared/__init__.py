"""The sums, scores and buffers that the moves share."""
