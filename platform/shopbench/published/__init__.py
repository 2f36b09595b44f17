"""Other people's results and bounds, read from their tables."""
