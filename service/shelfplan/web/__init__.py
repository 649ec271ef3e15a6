"""The buyer's workbench and the HTTP API."""
