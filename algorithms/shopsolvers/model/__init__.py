"""What all problems share: instances, schedules, objectives and results. Plain Python and NumPy."""
