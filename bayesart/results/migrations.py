"""Bringing an archive of an earlier format up to the present one, a version at a time."""

import numpy as np

from bayesart.results.archive import FORMAT_VERSION, Archive


def migrated(archive: Archive) -> Archive:
    for version in range(archive.version, FORMAT_VERSION):
        _STEPS[version](archive)
    return archive


def _from_groups_to_terms(archive: Archive) -> None:
    """Format 1 had only `(1|g)`, and under ML kept just the largest group apart."""
    facts = archive.facts
    groups, codes = facts.pop("groups", {}), archive.group("groups")
    facts["terms"] = {name: {"kind": "group", "levels": levels} for name, levels in groups.items()}
    archive.add("term_inputs", {f"codes_{i}": codes[name] for i, name in enumerate(groups)})
    if "conditional" in facts:
        variance = archive.group("conditional")["variance"]
        size, places = len(variance), np.arange(len(variance) + 1)
        facts["conditional"] = {facts["conditional"]: [0, size]}
        diagonal = {"values": np.sqrt(variance), "columns": places[:-1], "starts": places}
        archive.add("own", diagonal | {"shape": np.array([size, size])})


def _before_sales(archive: Archive) -> None:
    """Format 2 had no tier, and no concerns but those that follow from its dates."""
    archive.facts |= {"derived": [], "concerns": {}}


def _unchanged(archive: Archive) -> None:
    """Formats 4 and 5 only add parts that a fit may lack. An older reader would overlook them."""


_STEPS = {1: _from_groups_to_terms, 2: _before_sales, 3: _unchanged, 4: _unchanged}
