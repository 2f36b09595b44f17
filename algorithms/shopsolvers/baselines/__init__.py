"""Algorithms for any problem that has an encoding."""
