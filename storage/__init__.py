"""Readers and the workspace."""
