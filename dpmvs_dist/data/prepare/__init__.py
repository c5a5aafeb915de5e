"""From columns of known kinds to the latent table that the model is fitted to."""
