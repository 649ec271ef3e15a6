"""Demand scenarios, and today's decisions under them. Nothing here is loaded for a forecast with no spread."""
