"""Fit: prediction, latent alignment, diagnostics and storage. Nothing here needs PyMC."""
