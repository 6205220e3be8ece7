"""One thin cached, retryable task per step."""
