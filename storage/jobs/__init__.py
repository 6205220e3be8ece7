"""Job files: which monitors there are, what they read, and when they run."""
