"""Running NUTS, and judging its chains."""
