"""Editing an .xlsx or .xlsm workbook in place, so that all that is not edited keeps its bytes."""
