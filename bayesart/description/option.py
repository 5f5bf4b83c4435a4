"""An option is a field of a frozen dataclass, which carries its own help."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar, Self

from bayesart.errors import BayesartError, unknown

Names = str | Sequence[str]  # a list, or one text that commas divide
COLUMN, FILE, RATE_OR_FILE = "COL", "FILE", "RATE|FILE"  # what an option's text stands for


def option(default: Any, text: str, holds: str | None = None, repeats: bool = False) -> Any:
    """A flag that `repeats` is given once for each of its values."""
    return field(default=default, metadata={"help": text, "holds": holds, "repeats": repeats})


@dataclass(frozen=True, kw_only=True)
class Options:
    section: ClassVar[str]  # the heading in --help of the options that a class defines
    omitted: ClassVar[tuple[str, ...]] = ()  # inherited options that keep their defaults

    @classmethod
    def options(cls) -> dict[str, Field[Any]]:
        return {option.name: option for option in fields(cls) if option.name not in cls.omitted}

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        for name in given:
            if name not in cls.options():
                raise unknown("option", name, list(cls.options()))
        for name, option in cls.options().items():
            if option.default is MISSING and name not in given:
                raise BayesartError(f"The option {name} is needed. {option.metadata['help']}")
        return cls(**given)

    def part(self, group: "type[Options]") -> dict[str, Any]:
        """The values of one group's options, as keywords."""
        return {name: getattr(self, name) for name in group.options()}

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = ((option, getattr(self, name)) for name, option in self.options().items())
        return {
            option.name: value
            for option, value in values
            if type(value) is not type(option.default) or value != option.default
        }
