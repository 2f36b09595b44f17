"""The ledger, which stores every run of a study. No other package holds SQL on it."""
