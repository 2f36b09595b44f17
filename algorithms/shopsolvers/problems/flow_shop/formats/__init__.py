"""The files of flow shops."""
