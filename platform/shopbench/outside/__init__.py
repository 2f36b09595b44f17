"""Algorithms and instances from outside Shopbench."""
