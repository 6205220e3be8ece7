"""The default look back, which chooses a family and makes it robust."""
