"""Files that are read by a description of their numbers, such as `flow: jobs machines times[job,machine]`."""
