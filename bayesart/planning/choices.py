"""The arguments that are chosen for a table, each with its reason. The user's own stand."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Choices:
    arguments: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)  # by argument, each to follow "as"
    rivals: dict[str, str] = field(default_factory=dict)  # by argument, the columns passed over

    def choose(self, name: str, value: Any, why: str = "", rivals: str = "") -> None:
        if name not in self.arguments and value is not None:
            self.arguments[name] = value
            self.reasons |= {name: why} if why else {}
            self.rivals |= {name: rivals} if rivals else {}


def counted(number: float, noun: str) -> str:
    """To the nearest whole one: 1 lot, 6 lots."""
    return f"{round(number):,} {noun}{'s' * (round(number) != 1)}"
