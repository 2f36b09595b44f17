"""MLflow, fed from the ledger."""
