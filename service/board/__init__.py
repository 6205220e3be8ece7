"""The board: the pages on which people see what is alarmed, and act on it."""
