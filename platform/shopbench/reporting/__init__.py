"""Tables, statistics and figures, from the ledger alone."""
