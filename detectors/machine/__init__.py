"""Watches all sensors of a machine at once, each against the others."""
