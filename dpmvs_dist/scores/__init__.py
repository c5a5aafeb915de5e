"""What the sampler sees of a wide table: a few latent scores, or a few screened columns."""
