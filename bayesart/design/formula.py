"""Parsing a formula. formulaic does the algebra of terms; it is never given data to evaluate."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from bayesart.data.cells.expressions import Factor, in_backticks, refusal, requote, unquote
from bayesart.errors import BayesartError
from bayesart.terms.pooled import DATE, KINDS, Written
from bayesart.terms.sale import sale_text
from bayesart.terms.syntax import split
from bayesart.terms.work import work_text

MAX_CHARACTERS = 5000
MAX_TERMS = 500
_MAX_INTERACTION = 6
_TERMINAL_CODES = re.compile(r"\x1b\[[\d;]*m|[⧛⧚]")

Term = tuple[str, ...]
# The factors of one run of design columns, each with whether its baseline level is left out.
Coding = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class Formula:
    text: str
    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    pooled: tuple[Written, ...]

    @classmethod
    def parse(cls, text: str | None) -> "Formula":
        if not isinstance(text, str | None):
            raise BayesartError(f"The formula must be text such as 'medium + area', not {text!r}.")
        text = (text or "").strip()
        if len(text) > MAX_CHARACTERS:
            raise BayesartError(f"The formula is over {MAX_CHARACTERS:,} characters. Shorten it.")
        pooled, fixed = _split_pooled(text)
        implied = [part for written in pooled for part in written.implies]
        more, needed = _split_pooled(" + ".join(implied))
        factors: dict[str, Factor] = {}
        terms = []
        rest, quoted = unquote(" + ".join(filter(None, [fixed, needed])) or "1")
        for term in _expand(rest):
            if len(term.factors) > _MAX_INTERACTION:
                raise BayesartError(
                    f"The term {term} crosses more than {_MAX_INTERACTION} features. Simplify it."
                )
            parsed = [_factor(factor, quoted) for factor in term.factors]
            factors |= {factor.text: factor for factor in parsed}
            terms.append(tuple(factor.text for factor in parsed))
        pooled += [written for written in more if written.keys not in terms]
        worded = [written.keys for written in pooled if written.kind == "words"]
        pooled = [replace(w, dispensable=True) if w.keys in worded else w for w in pooled]
        distinct: dict[object, Written] = {}
        for written in pooled:
            key = written.kind, frozenset(written.keys), written.value and written.value.text
            distinct.setdefault((key, frozenset(written.place), written.part), written)
        if len(distinct) + len(terms) > MAX_TERMS:
            raise BayesartError(f"The formula expands to over {MAX_TERMS} terms. Simplify it.")
        pooled = _apart_from_the_sale(list(distinct.values()))
        if len({written.name for written in pooled}) < len(pooled):
            raise BayesartError(
                "Two pooled terms would have one name. Rename one of their columns or, if --sale "
                "is given, take (1|sale) out."
            )
        return cls(text, factors, tuple(dict.fromkeys(terms)), tuple(pooled))

    def joined_by(self, sale: Any, work: Any, table: pd.DataFrame, date: object) -> "Formula":
        """With the terms that `sale=` and `work=` stand for."""
        added = [work_text(work, table)] if work is not None else []
        added += [sale_text(sale, table, date)] if sale is not None else []
        return Formula.parse(" + ".join(filter(None, [self.text, *added]))) if added else self

    @property
    def columns(self) -> list[str]:
        parts: list[Any] = [*self.factors.values(), *self.pooled]
        return list(dict.fromkeys(column for part in parts for column in part.columns))

    @property
    def values(self) -> list[Factor]:
        """The numbers that the pooled terms read."""
        return [written.value for written in self.pooled if written.value]

    @property
    def sale_columns(self) -> tuple[str, ...]:
        """Those that identify an auction, with or without the date."""
        return next((term.columns for term in self.pooled if term.kind == "sale"), ())

    @property
    def needs_months(self) -> bool:
        return any(KINDS[term.kind].needs_months or DATE in term.keys for term in self.pooled)

    @property
    def needed_terms(self) -> list[Term]:
        """Those that a pooled term brings with it."""
        implied = (part for written in self.pooled for part in written.implies)
        return [term for part in implied for term in Formula.parse(part).terms]

    def with_terms(self, kept: Collection[Term]) -> str:
        """The formula's text with only these terms, and all its pooled ones."""
        bare = {text for text, f in self.factors.items() if f.tree is None and not f.categorical}
        terms = [
            ":".join(in_backticks(text) if text in bare else text for text in term)
            for term in self.terms
            if term in kept
        ]
        return " + ".join([*terms, *dict.fromkeys(written.text for written in self.pooled)]) or "1"

    def codings(self, categorical: Collection[str]) -> list[tuple[Term, Coding]]:
        """Which baselines to leave out for full rank, asked of formulaic on a stand-in table."""
        if not self.terms:
            return []
        alias = {text: f"f{i}" for i, text in enumerate(self.factors)}
        text_of = {name: text for text, name in alias.items()}
        labels, numbers = pd.Categorical(["a", "b"]), [0.0, 1.0]
        stand_in = pd.DataFrame({alias[t]: labels if t in categorical else numbers for t in alias})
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


def _split_pooled(text: str) -> tuple[list[Written], str]:
    """The pooled terms among the summands, and the text without them."""
    parts, pooled, rest = ["+", *split(text, "+-")], [], []
    for sign, part in zip(parts[::2], parts[1::2], strict=True):
        found = [written for kind in KINDS.values() for written in kind.parse(part)]
        if found and sign == "-":
            raise BayesartError(f"The pooled term {part} cannot be subtracted. Leave it out.")
        pooled += found
        rest += [] if found else [sign, part]
    return pooled, " ".join(rest).removeprefix("+").strip()


def _apart_from_the_sale(pooled: list[Written]) -> list[Written]:
    """The auctions' effects have the name sale, so a column of that name goes by its term's text."""
    sale = next((written for written in pooled if written.kind == "sale"), None)
    return [
        replace(w, name=w.text)
        if sale and w.kind != sale.kind and w.name == sale.name and w.keys != sale.keys
        else w
        for w in pooled
    ]


def _factor(factor: Any, quoted: dict[str, str]) -> Factor:
    if factor.eval_method.value == "literal":
        raise refusal(factor.expr)
    if factor.eval_method.value == "lookup":
        name = quoted.get(factor.expr, factor.expr)
        return Factor(name, (name,))
    return Factor.parse(requote(factor.expr, quoted))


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
                "It cannot be multiplied or crossed with another term."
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
