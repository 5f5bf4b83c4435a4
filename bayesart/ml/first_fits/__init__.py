"""Fits whose results are data to both engines: each sale's tier, and each lot's spread."""
