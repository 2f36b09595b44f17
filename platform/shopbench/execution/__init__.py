"""From planned runs to checked results, on Ray."""
