"""Where the changes are, and how sure that is, for any family."""
