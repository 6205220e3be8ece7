"""Dates and clock times, and the order that they give to rows."""
