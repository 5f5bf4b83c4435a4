"""The arguments that are chosen for a table, each with its reason. The user's own stand."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Choices:
    arguments: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)  # by argument

    def choose(self, name: str, value: Any, why: str = "") -> None:
        if name not in self.arguments and value is not None:
            self.arguments[name] = value
            self.reasons |= {name: why} if why else {}
