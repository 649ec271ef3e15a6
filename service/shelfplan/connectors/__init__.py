"""Links to ERP systems: each reads their data into messages, and carries recommendations back."""
