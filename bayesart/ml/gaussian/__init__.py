"""Normal errors of a known relative variance: the exact likelihood, and its maximum."""
