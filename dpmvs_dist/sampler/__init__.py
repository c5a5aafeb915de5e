"""The Markov chain: its state, its moves and its warm-up."""
