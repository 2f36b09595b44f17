"""The ledger: the record of every run of a study."""
