"""LVGP and the baselines."""
