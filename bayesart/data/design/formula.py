"""Parsing a formula. formulaic does the algebra of terms; it is never given data to evaluate."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from bayesart.data.cells.expressions import Factor, in_backticks, refusal, unquote
from bayesart.errors import BayesartError

MAX_CHARACTERS = 5000
MAX_TERMS = 500
_MAX_INTERACTION = 6
_GROUP = re.compile(r"(?:^|\+)\s*\(\s*1\s*\|\s*(?:`([^`]+)`|([^\W\d][\w.]*))\s*\)\s*(?=\+|-|$)")
_TERMINAL_CODES = re.compile(r"\x1b\[[\d;]*m|[⧛⧚]")

Term = tuple[str, ...]
# The factors of one run of design columns, each with whether its baseline level is left out.
Coding = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class Formula:
    text: str
    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    groups: tuple[str, ...]

    @classmethod
    def parse(cls, text: str | None) -> "Formula":
        if not isinstance(text, str | None):
            raise BayesartError(f"The formula must be text such as 'medium + area', not {text!r}.")
        text = (text or "").strip()
        if len(text) > MAX_CHARACTERS:
            raise BayesartError(f"The formula is over {MAX_CHARACTERS:,} characters. Shorten it.")
        groups = tuple(dict.fromkeys(quoted or bare for quoted, bare in _GROUP.findall(text)))
        factors: dict[str, Factor] = {}
        terms = []
        rest, quoted = unquote(_GROUP.sub("", text).strip().removeprefix("+").strip() or "1")
        for term in _expand(rest):
            if len(term.factors) > _MAX_INTERACTION:
                raise BayesartError(
                    f"The term {term} crosses more than {_MAX_INTERACTION} features. Simplify it."
                )
            parsed = [_factor(factor, quoted) for factor in term.factors]
            factors |= {factor.text: factor for factor in parsed}
            terms.append(tuple(factor.text for factor in parsed))
        return cls(text, factors, tuple(terms), groups)

    @property
    def columns(self) -> list[str]:
        named = [column for factor in self.factors.values() for column in factor.columns]
        return list(dict.fromkeys([*named, *self.groups]))

    def with_terms(self, kept: Collection[Term]) -> str:
        """The formula's text with only these terms, and all its groups."""
        bare = {
            text
            for text, factor in self.factors.items()
            if factor.tree is None and not factor.categorical
        }
        terms = [
            ":".join(in_backticks(text) if text in bare else text for text in term)
            for term in self.terms
            if term in kept
        ]
        return " + ".join([*terms, *(f"(1|{in_backticks(name)})" for name in self.groups)]) or "1"

    def codings(self, categorical: Collection[str]) -> list[tuple[Term, Coding]]:
        """Which baselines to leave out for full rank, asked of formulaic on a stand-in table."""
        if not self.terms:
            return []
        alias = {text: f"f{i}" for i, text in enumerate(self.factors)}
        text_of = {name: text for text, name in alias.items()}
        stand_in = pd.DataFrame(
            {
                name: pd.Categorical(["a", "b"]) if text in categorical else [0.0, 1.0]
                for text, name in alias.items()
            }
        )
        aliased = " + ".join(":".join(alias[text] for text in term) for term in self.terms)
        matrix = formulaic.model_matrix(aliased, stand_in, output="numpy", context={})
        return [
            (
                tuple(text_of[factor.expr] for factor in entry.term.factors),
                tuple((text_of[part.factor.expr], part.reduced) for part in scoped.factors),
            )
            for entry in matrix.model_spec.structure[1:]
            for scoped in entry.scoped_terms
        ]


def _factor(factor: Any, quoted: dict[str, str]) -> Factor:
    if factor.eval_method.value == "literal":
        raise refusal(factor.expr)
    if factor.eval_method.value == "lookup":
        name = quoted.get(factor.expr, factor.expr)
        return Factor(name, (name,))
    return Factor.parse(
        re.sub(r"\w+", lambda m: f"`{quoted[m[0]]}`" if m[0] in quoted else m[0], factor.expr)
    )


def _expand(text: str) -> list[Any]:
    """The formula's terms, without the intercept."""
    parser = DefaultFormulaParser(include_intercept=True)
    try:
        operators = "".join(t.token for t in parser.get_tokens(text) if t.kind.value == "operator")
        if "~" in operators:
            raise BayesartError(
                "Write only the right-hand side of the formula, without '~'. "
                "The price column is named by --price, and its log is taken for you."
            )
        if "|" in operators:
            raise BayesartError(
                "A pooled effect is written as a term of its own, such as 'medium + (1|artist)'. "
                "Other uses of '|' are not supported."
            )
        if "." in operators:
            raise refusal(".")
        if _most_terms(parser.get_ast(text)) > MAX_TERMS:
            raise BayesartError(f"The formula expands to over {MAX_TERMS} terms. Simplify it.")
        terms = list(formulaic.Formula(text))
    except BayesartError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        reason = _TERMINAL_CODES.sub("", str(error)).splitlines()[0]
        raise BayesartError(
            f"The formula cannot be read: {reason} Join columns with '+', and put "
            "`backticks` around names that have spaces or signs."
        ) from None
    if "1" not in terms:
        raise BayesartError("The intercept cannot be removed. Take '0 +' or '- 1' out.")
    return [term for term in terms if term != "1"]


def _most_terms(node: Any) -> int:
    """A bound on the work of expanding a node, so that a runaway formula is refused unexpanded."""
    if not hasattr(node, "operator"):
        return 1
    sizes = [_most_terms(child) for child in node.args]
    if node.operator.symbol in ("**", "^"):
        power = str(node.args[1])
        if not power.isdigit() or int(power) > _MAX_INTERACTION:
            return MAX_TERMS + 1
        return min(sizes[0] ** int(power), MAX_TERMS + 1)
    if node.operator.symbol in ("+", "-"):
        return sum(sizes)
    product = sizes[0] * sizes[-1]
    return product if node.operator.symbol == ":" else product + sum(sizes)
