"""One oven, after which each job cools: 1 | q_j | max(C_j + q_j). Jackson's rule solves it."""

NAME = "racks"
