"""The tables of a report, before they are written in any format."""
