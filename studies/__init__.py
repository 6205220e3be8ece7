"""Simulated scenarios and the settings of the published tables."""
