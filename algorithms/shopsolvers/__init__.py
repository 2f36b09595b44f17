"""Scheduling problems and their solvers. Programs import what they need from `shopbench`."""
