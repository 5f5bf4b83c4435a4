"""What a workbook says beside its values: merges, formats, formulas, and what is hidden."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH
from openpyxl.worksheet.cell_range import CellRange

import bayesart as ba
from bayesart.data.cells.source import Source

LOTS = [["date", "price"], [2020, 100], [2020, 400], [2021, 200], [2021, 800]]


def write_xlsx(path, sheets, merged, formats, hidden_rows, hidden, active, mac):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merged_cells.add(CellRange(cells))
    for cell, shown in formats.items():
        sheet[cell].number_format = shown
    for row in hidden_rows:
        sheet.row_dimensions[row].hidden = True
    book.active = active
    if mac:
        book.epoch = MAC_EPOCH
    book.save(path)


def write_xls(path, sheets, merged, formats, hidden_rows, hidden, active, mac):
    book = xlwt.Workbook()
    book.dates_1904, book.active_sheet = mac, active
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                style = xlwt.easyxf(num_format_str=formats.get(f"{chr(65 + j)}{i + 1}", "General"))
                sheet.write(i, j, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell, style)
    for left, top, right, bottom in map(range_boundaries, merged):
        sheet.merged_ranges.append((top - 1, min(bottom, 65536) - 1, left - 1, min(right, 256) - 1))
    for row in hidden_rows:
        sheet.row(row - 1).hidden = True
    book.save(path)


@pytest.fixture(params=[write_xlsx, write_xls], ids=["xlsx", "xls"])
def read(request, tmp_path):
    def write_and_read(
        rows, merged=(), formats=None, hidden_rows=(), hidden=(), active=0, mac=False, **options
    ):
        sheets = rows if isinstance(rows, dict) else {"Lots": rows}
        path = tmp_path / "book"
        request.param(path, sheets, merged, formats or {}, hidden_rows, hidden, active, mac)
        return ba.read_table(path, **options)

    return write_and_read


def fit_of(table, **options):
    return ba.Hedonic(table, price="price", date="date", spec="fe", **options).fit()


def warnings_of(table):
    return " ".join(Source.of(table).warnings)


def test_a_merged_value_holds_for_all_its_cells(read):
    rows = [
        ["Results of 2020 and 2021"],
        ["date", "price", "medium"],
        [2020, 100, "oil"],
        [None, 400],
        [None, 500, "Subtotal"],
        ["Sale of 5 May 2021"],
        [2021, 200, "oil"],
        [],
        [2021, 800, "oil"],
    ]
    merged = ["A1:C1", "A3:A5", "C3:C4", "A6:C6", "A7:A8", "B7:B8", "C7:C8"]
    table = read(rows, merged)
    assert table["medium"][:2].tolist() == ["oil", "oil"]
    assert not warnings_of(table)
    fit = fit_of(table)
    assert fit.index()["index"].tolist() == pytest.approx([100, 200])
    assert fit.dropped.to_numpy().tolist() == [[5, "totals row"], [6, "note row"]]


def test_a_price_merged_over_several_works_is_pointed_out(read):
    table = read([["date", "price"], [2020, 100], [2020], [2021, 200]], ["B2:B3"])
    assert table["price"].tolist() == [100, 100, 200]
    assert re.match("price: .* merged .* row 2.*one price for several works", warnings_of(table))


@pytest.mark.parametrize(
    ("header", "merged", "names"),
    [
        (
            [["date", "price", "estimate"], [None, None, "low", "high"]],
            ["A1:A2", "B1:B2", "C1:D1"],
            ["date", "price", "estimate low", "estimate high"],
        ),
        ([["date", "price", "size"]], ["C1:D1"], ["date", "price", "size", "size 2"]),
        ([["date", "price", "a", "b"], []], ["A1:A2", "B1:B2"], ["date", "price", "a", "b"]),
    ],
)
def test_merged_header_cells(read, header, merged, names):
    table = read([*header, *([*row, 5, 6] for row in LOTS[1:])], merged)
    assert (list(table), len(table)) == (names, 4)


def test_a_range_over_the_whole_sheet_costs_nothing(read):
    table = read([[*LOTS[0], "house"], [*LOTS[1], "Drouot"], *LOTS[2:]], ["C2:XFD1048576"])
    assert table["house"].tolist() == ["Drouot"] * 4


@pytest.mark.parametrize(
    ("first", "second", "codes"),
    [
        ("[$$-409]#,##0", "[$$-C09]#,##0", ["AUD", "USD"]),
        ("[$$-en-CA]#,##0", '"$"#,##0', ["CAD", "USD"]),
        ("[$¥-411]#,##0", "[$¥-804]#,##0", ["CNY", "JPY"]),
        ("#,##0 [$kr-41D]", "[$kr.-406] #,##0", ["DKK", "SEK"]),
        ("[$kr-414] #,##0", "[$R-1C09] #,##0", ["NOK", "ZAR"]),
    ],
)
def test_a_formats_locale_tells_currencies_apart(read, first, second, codes):
    table = read(LOTS, formats={"B2": first, "B3": first, "B4": second, "B5": second})
    with pytest.raises(ba.BayesartError, match="several currencies") as refusal:
        fit_of(table)
    assert sorted(re.findall(r"(\w+) \(2\)", str(refusal.value))) == codes


def test_a_column_formatted_in_euros_has_that_currency(read):
    euros = {"B2": "[$€-407]0", "B3": "0 [$€-40C]", "B4": '0"€"'}
    table = read(LOTS, formats=euros)
    assert table["price"].tolist() == [100, 400, 200, 800]
    assert "1 of the numbers have no currency format" in Source.of(table).notes[-1]
    assert ba.describe(table, currency="USD", rates={"EUR": 2})["periods"]["mean"][0] == 500
    with pytest.raises(ba.BayesartError, match="No price is in USD"):
        fit_of(table, currency="USD")
    with pytest.raises(ba.BayesartError, match=r"EUR \(3\), USD \(1\)"):
        fit_of(read([*LOTS[:4], [2021, "$800"]], formats=euros))


def test_a_column_of_currencies_overrules_a_blanket_format(read):
    rows = [[*row, code] for row, code in zip(LOTS, ["ccy", *["EUR", "GBP"] * 2], strict=True)]
    table = read(rows, formats={f"B{row}": "[$€-407]0" for row in range(2, 6)})
    tables = ba.describe(table, currency_column="ccy", currency="EUR", rates={"GBP": 2})
    assert tables["periods"]["mean"][0] == 450


def test_both_sides_of_a_pair_keep_their_format_and_epoch(read):
    rows = [["bought", "paid", "date", "price"], *[[38800, 100, 39200, 100]] * 3]
    formats = {f"{c}{i}": f"[${s}]0" for c, s in ("B€", "D£") for i in (2, 3, 4)}
    sides = {"first_price": "paid", "first_date": "bought", "price": "price", "date": "date"}
    table = read(rows, formats=formats, mac=True)
    index = ba.RepeatSales(table, **sides, currency="EUR", rates={"GBP": 2}).fit("ols").index()
    assert index["period"].tolist() == ["2010", "2011"]
    assert index["index"].tolist() == pytest.approx([100, 200])


def test_a_formula_with_no_value_is_named(read):
    table = read([*LOTS, [2021, "=B2*2"], ["Total", "=SUM(B2:B6)"]])
    assert table["price"][4] == "#UNCALCULATED!"
    assert re.search(r"in price \(row 6\)\. Open .* recalculate", warnings_of(table))


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ([("n", "0"), ("n", "0")], ["#UNCALCULATED!"] * 2),
        ([("n", "0"), ("n", "7")], [0, 7]),
        ([("str", ""), ("e", "#REF!")], ["blank", "#REF!"]),
    ],
)
def test_stored_results_of_formulas(tmp_path, stored, expected):
    write_xlsx(tmp_path / "a", {"Lots": [*LOTS, *[[2021, "=1"]] * 2]}, (), {}, (), (), 0, False)
    results = (f' t="{kind}"><f>1</f><v>{value}</v></c>'.encode() for kind, value in stored)
    with zipfile.ZipFile(tmp_path / "a") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"><f>.*?</c>", lambda _: next(results), old.read(name)))
    table = ba.read_table(tmp_path / "b")
    assert ["blank" if pd.isna(cell) else cell for cell in table["price"][4:]] == expected
    assert ("price (#REF! in row 7)" in warnings_of(table)) == ("#REF!" in expected)


def test_what_is_hidden(read):
    sheets = {"Old": LOTS[:3], "Other": LOTS[:4], "Lots": LOTS}
    table = read(sheets, hidden=["Old"], active=2, hidden_rows=[3, 40])
    assert len(table) == 4
    assert "not 'Old' (hidden), 'Other'" in warnings_of(table)
    assert "hidden rows, which are read like the rest: 3." in warnings_of(table)
    assert len(read(sheets, hidden=["Old"], active=2, sheet="old")) == 2


def test_a_sheet_with_no_header(read):
    table = read([[None, *row] for row in LOTS[1:]], columns="date,price")
    assert fit_of(table).index()["index"].tolist() == pytest.approx([100, 200])
