"""The one result, `Fit`. Each file holds the methods on one subject."""
