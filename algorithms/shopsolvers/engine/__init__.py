"""What runs an algorithm: the search loop and its clock, compilation, random numbers, parameters, the registry."""
