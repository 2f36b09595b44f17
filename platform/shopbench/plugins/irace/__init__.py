"""The files in which irace and SMAC describe a program's parameters."""
