"""Files and frames to checked, scaled, coded arrays, and back to the user's labels and units."""
