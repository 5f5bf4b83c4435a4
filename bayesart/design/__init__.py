"""Building the design that a formula asks for."""
