"""Asking at the terminal which column has a role that the table does not settle."""

from collections.abc import Callable
from typing import Any, TypeVar

import pandas as pd

from bayesart.data.roles.choice import RoleQuestion
from bayesart.pipeline.terminal import ask

Read = TypeVar("Read")


def with_answers(
    read: Callable[[pd.DataFrame, dict[str, Any]], Read],
    table: pd.DataFrame,
    given: dict[str, Any],
    may_ask: bool,
) -> Read:
    """`read(table, given)`, tried again with each answer among the options."""
    try:
        return read(table, given)
    except RoleQuestion as question:
        choices = question.candidates or list(map(str, table.columns))
        if not may_ask or (answer := ask(f"Which column is {question.subject}?", choices)) is None:
            raise
        return with_answers(read, table, given | {question.role: answer}, may_ask)
