"""Leases sites and plans them in processes that can be killed."""
