"""A page, or a workbook, that says what to set and how sure that is, for a reader who does not use Python."""
