"""A file an algorithm, named after it."""
