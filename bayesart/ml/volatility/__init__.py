"""Stochastic volatility: the exact likelihood by quadrature, and its maximum."""
