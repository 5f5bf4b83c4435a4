"""The summands of log price. Each is one file; docs/architecture.md walks through adding one."""

from bayesart.terms import group, sale, season, slope, smooth, trend, words, work

# Importing a term registers it.
__all__ = ["group", "sale", "season", "slope", "smooth", "trend", "words", "work"]
