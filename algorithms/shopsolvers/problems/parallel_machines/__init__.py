"""Unrelated parallel machines with setups."""

NAME = "parallel"
