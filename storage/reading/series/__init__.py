"""From one group's cells to a history and its features."""
