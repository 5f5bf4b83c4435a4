import json
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from support.messy import CLEAN, CSV, assert_same_index, fit_of

import bayesart as ba
from bayesart.data.files import tables as files, workbooks

HEADER, *LINES = CSV.splitlines()
TOTAL = CLEAN["price"].sum()


def lines(*parts):
    return "\n".join(parts) + "\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "lots.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ba.read_table(path, **options)

    return write_and_read


TEXTS = {
    "plain": CSV,
    "semicolons and decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "pipes": CLEAN.to_csv(index=False, sep="|"),
    "sep hint": "sep=;\n" + CLEAN.to_csv(index=False, sep=";"),
    "blanks after commas": CSV.replace(",", ", "),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "breaks in cells": CLEAN.assign(title='A "view",\nof Delft').to_csv(index=False),
    "inch marks": lines(HEADER + ",size", *(line + ',12" high' for line in LINES)),
    "titles": lines("Auction results", "Exported:,2020-01-01", "", HEADER, *LINES),
    "padded titles": lines("Auction results,,,,", "Source,Artnet,,,", ",,,,", HEADER, *LINES),
    "empty rows": lines(HEADER, "", *LINES[:5], ",,,,", *LINES[5:], "", ""),
    "totals": lines(HEADER, *LINES, f"{TOTAL},Total,,,"),
    "totals with a year": lines(HEADER, *LINES[:9], "5000,Total 2018,,,", *LINES[9:]),
    "footnote": lines(HEADER, *LINES, "Source: Artnet 2020"),
    "repeated header": lines(HEADER, *LINES[:9], HEADER, *LINES[9:]),
    "trailing delimiters": lines(HEADER, *(line + "," for line in LINES)),
    "index column": CLEAN.to_csv(),
    "json": CLEAN.to_json(orient="records", date_format="iso"),
    "json lines": CLEAN.to_json(orient="records", date_format="iso", lines=True),
    "json in an envelope": json.dumps(
        {"n": 1, "lots": CLEAN.astype({"date": str}).to_dict("records")}
    ),
} | {
    encoding: CSV.encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman")
}


@pytest.mark.parametrize("form", TEXTS)
def test_a_text_file_gives_its_clean_twins_index(read, form):
    fit = assert_same_index(read(TEXTS[form]))
    assert "medium[huile à l'étoffe]" in fit.coefficients()["term"].tolist()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Dürer", "Velázquez", "Cézanne", "€ 5"]),
        ("mac_roman", ["Dürer", "Velázquez", "Cézanne"]),
        ("cp1250", ["Dvořák", "Wyspiański", "Kupka František", "Chełmoński"]),
        ("cp1251", ["Иван Айвазовский", "Илья Репин", "Казимир Малевич", "Василий Кандинский"]),
        ("cp1253", ["Νικόλαος Γύζης", "Γιάννης Τσαρούχης", "Κωνσταντίνος Βολανάκης"]),
    ],
)
def test_code_pages_are_told_apart(read, encoding, names):
    table = read(lines("price,artist", *(f"1,{name}" for name in names)).encode(encoding))
    assert table["artist"].tolist() == names


def write_xls(table, path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Lots"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for i, row in enumerate([list(table), *table.astype(object).to_numpy()]):
        for j, cell in enumerate(row):
            sheet.write(i + 2, j, cell, *[dated] * isinstance(cell, pd.Timestamp))
    book.save(path)


WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2, startcol=1),
    "xls": write_xls,
    "parquet": lambda table, path: table.set_index("date").to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, version=118),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_binary_file_gives_the_index_and_a_cut_one_a_message(tmp_path, read, suffix):
    path = tmp_path / f"lots.{suffix}"
    WRITERS[suffix](CLEAN, path)
    assert_same_index(ba.read_table(path))
    with pytest.raises(ba.BayesartError, match="cut short"):
        read(path.read_bytes()[:700])


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"Read me": ["Prices in dollars"]}).to_excel(
            writer, sheet_name="Notes", index=False
        )
        CLEAN[:50].to_excel(writer, sheet_name="Early", index=False)
        CLEAN.to_excel(writer, sheet_name="All", index=False)
    assert_same_index(ba.read_table(path, sheet="all"))
    assert_same_index(ba.read_table(path, sheet=3))
    assert (
        "Only the sheet 'Early' was read, and not 'All'" in fit_of(ba.read_table(path)).warnings[0]
    )
    with pytest.raises(ba.BayesartError, match="Did you mean 'Early'"):
        ba.read_table(path, sheet="Erly")


def test_currencies_that_only_the_cell_formats_show_are_noticed(tmp_path):
    CLEAN.to_excel(tmp_path / "book.xlsx", index=False)
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    for i, cell in enumerate(book.active["A"][1:]):
        cell.number_format = '"$"#,##0' if i % 2 else "#,##0.00\\ [$€-407]"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ba.BayesartError, match=r"several currencies: .*EUR \(36\)"):
        fit_of(ba.read_table(tmp_path / "book.xlsx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(HEADER + LINES[0], *LINES[1:]), "may have run onto the header"),
        (lines(HEADER, *(f"{i},{line}" for i, line in enumerate(LINES))), "Name every column"),
        (
            lines(HEADER, *LINES[:3], "1," + LINES[3], *LINES[4:]),
            "Row 5 has 6 cells.*--ragged drop",
        ),
        (lines(HEADER, *LINES[:3], LINES[3][:-2], *LINES[4:]), "Row 5 has 4 cells.*--ragged pad"),
        (lines(HEADER, *LINES[:3], '"' + LINES[3], *LINES[4:]), "Row 5 opens a quote"),
        (lines(HEADER, *LINES[:-1]) + '"' + LINES[-1], "Row 73 opens a quote"),
        (CSV.encode() + CSV.encode("cp1252"), "mixes UTF-8 with another encoding.*--encoding"),
        ("", "no rows"),
        (HEADER, "header but no rows"),
        ('{"price": [1], "date": [2]}', "list of records"),
        ('[{"price": 1}', "cut short"),
        (b"\x1f\x8b\x08", "packed"),
        (b"a,b\n1,\x002\n" * 3, "not text"),
        (",".join(map(str, range(2001))), "limit is 2,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals(read, content, message):
    with pytest.raises(ba.BayesartError, match=message):
        read(content)


def test_ragged_rows_on_request(read):
    content = lines(HEADER, *LINES[:3], LINES[3][:-2], *LINES[4:])
    assert_same_index(read(content, ragged="pad"))
    fit = assert_same_index(read(content, ragged="drop"), CLEAN.drop(3))
    assert fit.dropped.to_numpy().tolist() == [[5, "wrong number of cells"]]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    unsold = "Unsold," + LINES[0].partition(",")[2]
    table = read(lines("Title", "", HEADER, LINES[0], "", "", unsold, *LINES[1:], f"{TOTAL},Total"))
    expected = [[7, "no price"], [79, "totals row"]]
    assert fit_of(table).dropped.to_numpy().tolist() == expected
    assert fit_of(table[::-1]).dropped.to_numpy().tolist() == expected


def test_a_totals_row_that_sums_the_years_too(read):
    lots = CLEAN.assign(date=CLEAN["date"].dt.year)
    content = lots.to_csv(index=False) + f"{TOTAL},{lots['date'].sum()},TOTAL,,\n"
    assert_same_index(read(content), freq="year")


def test_nothing_is_lost_in_reading(read):
    table = read("id,code,label,amount,n\n007,1.10,NA,1.050,3\n7,1.1,None,950,\n")
    assert table.iloc[:, :4].to_numpy().tolist() == [
        ["007", "1.10", "NA", "1.050"],
        ["7", "1.1", "None", "950"],
    ]
    assert table["n"].dtype == float


def test_input_past_a_limit_is_refused_unread(tmp_path, monkeypatch, read):
    with (tmp_path / "huge.csv").open("wb") as handle:
        handle.truncate(files.MAX_BYTES + 1)
    with pytest.raises(ba.BayesartError, match="over 500 MB"):
        ba.read_table(tmp_path / "huge.csv")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2_000_001)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2_000_000)
    with pytest.raises(ba.BayesartError, match="unpacks to over 2 MB"):
        ba.read_table(tmp_path / "bomb.xlsx")
    with pytest.raises(ba.BayesartError, match="Check the path"):
        ba.read_table(tmp_path / "missing.csv")


RECORDS = {
    "iso dates": ["k1,250000,2019-02-01", "k2,310000,2019-06-03", "k3,275000,2020-03-09"],
    "worded cells": ["a,USD 900,5 May 2019", "b,USD 950,6 May 2019", "c,USD 990,7 May 2020"],
    "bare years": ["a,2000,2019", "b,5200,2019", "c,900,2020"],
    "an unsold lot first": ["a,Unsold,2019", "b,5200,2019", "c,900,2020"],
    "a blank first": ["a,,5 May 2019", "b,USD 950,6 May 2019", "c,USD 990,7 May 2020"],
    "serials": ["a,1900,43600", "b,5200,43700", "c,900,44000"],
}


@pytest.mark.parametrize("kind", RECORDS)
def test_a_file_with_no_header_keeps_its_first_sale(read, kind):
    content = lines(*RECORDS[kind])
    table = read(content)
    assert table.shape == (3, 3)
    assert "no header" in " ".join(ba.describe(table)["notes"]["note"])
    with pytest.raises(ba.BayesartError, match=r"no header.*--columns"):
        fit_of(table)
    headed = read("id,price,date\n" + content)
    pd.testing.assert_frame_equal(read(content, columns="id, price,date"), headed)
    renamed = read("a,b,c\n" + content, columns=["id", "price", "date"])
    pd.testing.assert_frame_equal(renamed, headed)
    assert len(read(content, header_row=1)) == 2


@pytest.mark.parametrize(
    "content",
    [
        "artist,2019,2020\na,500,1900\nb,700,800\n",
        "date,price,2019\n2019-01-01,500,1\n2020-01-01,700,0\n",
        "year,price,1,2,3\n2019,500,1,0,0\n2020,700,0,1,0\n",
        "0,1,2\na,500,43600\nb,700,43700\n",
        "artist,2019-12-31,2020-12-31\na,500,600\nb,700,800\n",
        "artist,medium\na,oil\nb,ink\n",
    ],
)
def test_a_header_of_figures_is_still_a_header(read, content):
    assert list(read(content)) == content.split("\n")[0].split(",")


def test_names_must_fit_the_file(read):
    with pytest.raises(ba.BayesartError, match="gives 2 names, and the file has 3"):
        read(lines(*RECORDS["serials"]), columns="price,date")
    with pytest.raises(ba.BayesartError, match="a name of its own"):
        read(lines(*RECORDS["serials"]), columns="price,Price,date")
    with pytest.raises(ba.BayesartError, match="names its own columns"):
        read(TEXTS["json"], columns="price,date")


def test_paris_is_spelled_right(real_table):
    assert "Hérault" in real_table("paris-paintings.csv")["author"].tolist()
