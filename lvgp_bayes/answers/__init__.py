"""Probabilities, contrasts and sensitivity."""
