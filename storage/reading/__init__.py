"""The one reader that every command shares."""
