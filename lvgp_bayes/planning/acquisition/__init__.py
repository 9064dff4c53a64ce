"""What a run is worth, and the search for the batch that is worth most."""
