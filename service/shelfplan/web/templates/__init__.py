"""The workbench's own templates, style and script. The rest are those of the page."""
