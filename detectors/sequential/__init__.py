"""Monitoring of new rows against a baseline."""
