"""The curves, schedules, products and lags that a history shows."""
