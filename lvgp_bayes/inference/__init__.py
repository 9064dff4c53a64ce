"""Multistart search finished by `pm.find_MAP`, and NUTS."""
