"""Search spaces, and the formulas that they and budgets may contain."""
