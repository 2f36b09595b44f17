"""Parallel machines that share tools, renewable resources, crews and lines."""

NAME = "resources"
