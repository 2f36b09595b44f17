"""What users write: studies, tunings, suites and search spaces."""
