"""Reads the input streams: each entry is checked, then held or rejected."""
