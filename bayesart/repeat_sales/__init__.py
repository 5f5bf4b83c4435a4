"""The classical repeat-sales estimators, in NumPy and SciPy alone."""
