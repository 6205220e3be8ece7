"""The parallel-sum detector, for a change in a few of many coefficients."""
