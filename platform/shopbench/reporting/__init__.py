"""The report: tables and figures, from the ledger alone.

This package cannot be called `report`. Importing it would then hide the public function `shopbench.report`.
"""
