"""A channel follows one column: what to expect of it, and the evidence that it has changed."""
