"""What is learnt from a stable history, and whether a history can be trusted."""
