"""Replays a demand history through the planner and through MRP. Pure: no files, no clock."""
