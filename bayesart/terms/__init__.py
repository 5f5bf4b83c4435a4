"""The summands of log price. Each is one file; docs/architecture.md walks through adding one."""

# Importing a term registers it.
from bayesart.terms import (  # noqa: F401
    cohort,
    group,
    near,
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
