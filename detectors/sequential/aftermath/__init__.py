"""What follows an alarm when monitoring goes on at once."""
