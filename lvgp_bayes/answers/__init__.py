"""Effects, slopes, probabilities, contrasts and sensitivity."""
