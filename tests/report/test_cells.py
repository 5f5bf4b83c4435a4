import re

import numpy as np
import pandas as pd
from support.term_markets import term_model

from bayesart.report import sections
from bayesart.report.explorers import _listed


def test_numbers_are_rounded_as_python_rounds_them():
    values = np.random.default_rng(0).normal(size=2000) * 10.0 ** np.arange(-8, 12).repeat(100)
    assert _listed(values) == [float(f"{value:.5g}") for value in values]
    assert (
        repr(_listed(np.array([0, 100.0004, 0.25, np.nan, -np.inf])))
        == "[0, 100, 0.25, None, None]"
    )


def test_suspects_come_furthest_first_and_columns_keep_their_one_decimal():
    suspects = {"row": [1234, 5678], "period": "2010", "price": [9000.0, 1.5], "expected": 1000.25}
    columns = {"column": ["<b>", "date"], "moves_index": [3.2, np.nan]}
    tables = {
        "suspect_rows": pd.DataFrame(suspects | {"why": "far"}),
        "columns": pd.DataFrame(columns),
    }
    page = sections.fit_report(term_model("x", "re").fit(), "", tables, None)
    cells = re.findall("<td[^>]*>([^<]*)", page[page.index("<h2>Suspect rows") :])
    assert cells[:16] == [
        *("5678", "2010", "1.500", "1,000", "0.0015", "far"),
        *("1234", "2010", "9,000", "1,000", "8.998", "far"),
        *("&lt;b&gt;", "+3.2", "date", ""),
    ]
