"""Odoo 18, through its external API. docs/odoo.md says what is read and written."""
