"""The user's columns in a table, and their cells as numbers and words."""
