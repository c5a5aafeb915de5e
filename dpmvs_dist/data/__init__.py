"""From a file to a table, its column kinds and its latent intervals."""
