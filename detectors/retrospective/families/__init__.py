"""What a segment may look like."""
