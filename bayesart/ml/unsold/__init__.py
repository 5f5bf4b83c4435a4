"""The likelihood of what became of each lot, sold or not."""
