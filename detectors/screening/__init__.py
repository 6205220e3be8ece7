"""Looks for faults of the data that would pass for a change, or hide one."""
