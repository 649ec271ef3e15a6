"""Files in: JSON, and sheets as people save them. Files become grids, then tables, then messages."""
