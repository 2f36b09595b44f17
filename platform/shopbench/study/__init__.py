"""The study file: its instances, its suites and its algorithm entries."""
