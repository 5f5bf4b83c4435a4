"""What a work is worth. Unlike an index, a valuation may use all that foretells a price."""
