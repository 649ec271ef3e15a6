"""Shelfplan plans what to order and what to dispose of in factories whose material expires."""
