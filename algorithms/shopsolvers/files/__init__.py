"""From bytes to text, tables and documents, and back. Nothing here knows a problem."""
