"""Files in (JSON, sheets and workbooks) and files out (the page, the workbook and ERP imports)."""
