"""Latent-variable Gaussian processes for tables of numbers and categories."""
