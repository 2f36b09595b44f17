"""Which runs are compared, and every statistic on them."""
