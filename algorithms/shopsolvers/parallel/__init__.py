"""Unrelated parallel machines with setups."""
