"""Permutation flow shops: every job passes the machines in turn, and all machines take the jobs in one order."""

NAME = "flow"
