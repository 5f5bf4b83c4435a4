"""From a raw table to a model: each column's role, and what the data can carry."""
