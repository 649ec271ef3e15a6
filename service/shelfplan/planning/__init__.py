"""Dates to periods, the planning problem and its replay. Pure: no I/O."""
