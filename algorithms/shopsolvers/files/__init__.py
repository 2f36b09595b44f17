"""Reading and writing files: bytes to text, text to tables or documents, and those to instances and schedules."""
