"""From bytes to text, tables and documents, and back. The problems declare their own columns and layouts."""
