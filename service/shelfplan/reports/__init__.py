"""Files out: the page, the workbook, ERP import files and the template."""
