"""Tests and measures as functions of plain arrays. They know nothing of sales or fits."""
