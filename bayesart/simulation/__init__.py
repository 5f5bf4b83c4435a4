"""Simulated markets: from given parameters, from published ones, or from the priors."""
