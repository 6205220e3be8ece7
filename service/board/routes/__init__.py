"""What the board answers, one file for each kind of page."""
