"""The summands of log price. Each is one file; docs/architecture.md walks through adding one."""

from bayesart.terms import (
    cohort,
    group,
    resold,
    sale,
    season,
    slope,
    smooth,
    tilt,
    trend,
    words,
    work,
)

# Importing a term registers it.
__all__ = [
    "cohort",
    "group",
    "resold",
    "sale",
    "season",
    "slope",
    "smooth",
    "tilt",
    "trend",
    "words",
    "work",
]
