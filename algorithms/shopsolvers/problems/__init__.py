"""The built-in problems, each in a folder of its own."""
