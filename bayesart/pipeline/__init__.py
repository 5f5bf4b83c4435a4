"""From a description to its results: the one way that every index is made and written."""
