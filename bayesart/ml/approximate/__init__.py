"""Student-t errors, and a changing volatility beside pooled terms: an approximate likelihood."""
