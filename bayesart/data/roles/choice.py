"""Choosing a column for a role that the index hangs on, or asking which it is."""

from collections.abc import Callable
from dataclasses import dataclass, field

from bayesart.data.roles.columns import Column
from bayesart.errors import BayesartError, listing

_CLOSE, _CLEAR = 2.0, 3.0  # in points
_MOST_NAMED = 4


class RoleQuestion(BayesartError):
    """The table does not settle a role. Giving the option of that name does."""

    def __init__(self, role: str, subject: str, candidates: list[str], why: str = "") -> None:
        self.role, self.subject, self.candidates = role, subject, candidates
        flags = " or ".join(f"--{role} {_quoted(name)}" for name in candidates)
        opening = f"{listing(candidates)} {'could each' if candidates[1:] else 'could'} be"
        opening = opening if candidates else "No column seems to be"
        super().__init__(f"{opening} {subject}{why}. Name it with {flags or f'--{role}'}.")


@dataclass
class Candidate:
    """A point is roughly a doubling of the odds."""

    column: Column
    by_name: float
    clues: dict[str, float] = field(default_factory=dict)  # from its cells

    @property
    def by_cells(self) -> float:
        return sum(self.clues.values())

    @property
    def points(self) -> float:
        return self.by_name + self.by_cells

    def add(self, clue: str, points: float, holds: object = True) -> None:
        if holds:
            self.clues[clue] = points

    @property
    def case(self) -> str:
        """What speaks for it."""
        clues = sorted((c for c in self.clues if self.clues[c] > 0), key=lambda c: -self.clues[c])
        return ", and ".join(["its name says so"] * (self.by_name > 0) + clues[:2])

    @property
    def objection(self) -> str:
        against = {"its name says otherwise": min(self.by_name, 0.0)} | self.clues
        worst = min(against, key=against.__getitem__)
        return worst if against[worst] < 0 else "less speaks for it"


def choose(
    role: str, subject: str, candidates: list[Candidate], matters: Callable[[Column, Column], bool]
) -> list[Candidate]:
    """Best first. Cells never silently overrule a name, nor a name a clear word from the cells."""
    if not candidates:
        raise RoleQuestion(role, subject, [])
    best, *others = ranked = sorted(candidates, key=lambda c: (-c.points, -c.by_name))

    def contends(other: Candidate) -> bool:
        better_named = other.by_name > max(best.by_name, 0)
        lead = _CLOSE if best.by_name > max(other.by_name, 0) else _CLEAR
        return (
            better_named
            or other.by_cells - best.by_cells >= _CLEAR
            or best.points - other.points < lead
        )

    rivals = [c for c in others if contends(c) and matters(best.column, c.column)]
    if rivals or best.by_name < 0 or best.points < 0:
        rivals.sort(key=lambda rival: rival.by_name <= 0)
        names = [c.column.name for c in [best, *rivals][:_MOST_NAMED]]
        why = ", and the index hangs on which" if rivals else f", but {best.objection}"
        raise RoleQuestion(role, subject, names, why)
    return ranked


def _quoted(name: str) -> str:
    return name if name.replace("_", "").isalnum() else f'"{name}"'
