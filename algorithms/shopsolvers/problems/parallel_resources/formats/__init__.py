"""The problem's layouts, tables and JSON."""
