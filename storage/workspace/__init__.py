"""What shiftwatch keeps between runs."""
