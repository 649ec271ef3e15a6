"""Reads sheets as people save them: files to grids, grids to tables, tables to messages."""
