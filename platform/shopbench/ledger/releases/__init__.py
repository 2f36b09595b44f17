"""One module for each earlier release, with the rules that its ledgers need."""
