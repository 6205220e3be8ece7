"""What an alarm means, whichever detector raised it."""
