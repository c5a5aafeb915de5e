"""What the settings and the table come to: the model, its sampling, the latent table and the lengths."""
