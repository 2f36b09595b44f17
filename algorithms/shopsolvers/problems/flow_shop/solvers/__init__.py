"""The algorithms for flow shops."""
