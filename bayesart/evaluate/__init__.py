"""Judging fits: against each other, and against sales that they have not seen."""
