"""The tuning methods, one in each file."""
