"""Judges each forecast and snapshot against the last one that was believed."""
