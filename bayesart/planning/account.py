"""The account of every column of the table: its role, and the reason."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesart.data.cells.columns import matching_columns
from bayesart.data.roles.roles import Roles
from bayesart.design.formula import Formula

_FURTHER = {
    "sale": "each of its labels is a batch of lots that sold together",
    "place": "its name says so, and its levels differ in price",
    "size": "its name says so",
}
_USES = {
    "estimate": "It is no feature, since it would swallow the market's movement",
    "reserve": "It is no feature, since it would swallow the market's movement",
    "id": "Its resales check the index",
}


def account_of_columns(
    roles: Roles,
    shown: Mapping[str, str],
    arguments: Mapping[str, Any],
    left_out: Mapping[str, str],
) -> pd.DataFrame:
    """`shown` has the plan's roles, which are more than those that the columns alone gave."""
    heading = pd.DataFrame(columns=list(roles.columns))
    named = Formula.parse(arguments.get("formula")).columns
    features = {heading.columns[i] for name in named for i in matching_columns(heading, name)}
    features |= set(roles.having("size")) if "size_area" in named else set()
    role_of = {name: role for role, name in shown.items() if role in _FURTHER}
    role_of |= {name: role for role, names in roles.found.items() for name in names}
    rows = []
    for name, column in roles.columns.items():
        role = role_of.get(name, "feature" if name in features else "unused")
        said = [roles.reasons[role] if name in roles.having(role) else _FURTHER.get(role, "")]
        if name in features:
            said.append("It is in the formula" if said[0] else "it helps to explain the price")
        elif role == "id" and {"id", "work"} & set(arguments):
            said.append("The index compares each item with itself")
        elif name in left_out:
            said.append(f"It is no feature, as {left_out[name]}" if said[0] else left_out[name])
        elif role == "unused":
            twins = (
                other
                for other in role_of
                if other in roles.columns and column.repeats(roles.columns[other])
            )
            twin = next(twins, None)
            said.append(f"it repeats {twin}" if twin else "it is not in your formula")
        else:
            said.append(_USES.get(role, ""))
        why = ". ".join(filter(None, said))
        rows.append((name, role, f"{why[0].upper()}{why[1:]}."))
    return pd.DataFrame(rows, columns=["column", "role", "why"])
