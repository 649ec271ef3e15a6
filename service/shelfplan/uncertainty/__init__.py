"""Demand scenarios, and today's decisions under them. A forecast with no spread loads none of it."""
