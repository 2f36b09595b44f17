"""Tuning: one more source of planned runs."""
