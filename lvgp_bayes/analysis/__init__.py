"""Comparison, model choice, decisions and sensitivity. Everything here takes any fit."""
