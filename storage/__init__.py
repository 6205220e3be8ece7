"""What shiftwatch reads and what it keeps."""
