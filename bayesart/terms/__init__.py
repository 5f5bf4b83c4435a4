"""The summands of log price. Each is one file; docs/architecture.md walks through adding one."""

from bayesart.terms import group, season, slope, smooth, trend

__all__ = ["group", "season", "slope", "smooth", "trend"]  # Importing a term registers it.
