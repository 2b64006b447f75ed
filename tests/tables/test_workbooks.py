"""A sheet is read as the CSV file that it would be saved as."""

import random
import zipfile
from contextlib import suppress
from datetime import datetime

import pytest
from extras import require

from chtool import Error
from chtool.tables.headers import PLACE_COORDINATES, PLACE_NODES, WAY_SPEEDS, role_named
from chtool.tables.readers import open_table

MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture
def saved(tmp_path):
    """Save rows with openpyxl, after `change` has had the workbook."""

    def save(rows, change=lambda book: None):
        book = require("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
        change(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def from_xml(path, cells, strings=""):
    """Write a sheet with the column `node`, and a row for the XML of each cell."""
    header = '<c t="inlineStr"><is><t>node</t></is></c>'
    rows = "".join(f"<row>{cell}</row>" for cell in (header, *cells))
    with zipfile.ZipFile(path, "w") as archive:
        sheets = '<sheets><sheet name="S" r:id="a"/></sheets>'
        archive.writestr(
            "xl/workbook.xml", f'<workbook {MAIN} xmlns:r="{LINKS}">{sheets}</workbook>'
        )
        link = f'<Relationship Id="a" Type="{LINKS}/worksheet" Target="/xl/s.xml"/>'
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/sharedStrings.xml", f"<sst {MAIN}>{strings}</sst>")
        archive.writestr("xl/s.xml", f"<worksheet {MAIN}><sheetData>{rows}</sheetData></worksheet>")
    return open_table(path, [PLACE_NODES])


def columns(table):
    return [column.tolist() for column in table.output_columns(())]


def test_titles_empty_rows_and_repeated_names(saved):
    rows = [["Stops"], [], [None, "lat", "lon", "a", "a"], [None, 1, 2, "x", " y "], [], [" "]]
    table = open_table(saved([*rows, [None, 3.5, "4,5", None, "007", 9]]), [PLACE_COORDINATES])
    assert table.header == ["lat", "lon", "a", "a", "Field6"]
    assert columns(table) == [["1", "3.5"], ["2", "4,5"], ["x", ""], ["y", "007"], ["", "9"]]
    assert table.numbers(PLACE_COORDINATES.roles[1], {}).tolist() == [2, 4.5]
    assert table.where(1).endswith("row 7")


def test_a_form_that_needs_no_header(saved):
    table = open_table(saved([[5, 30], [6, 50]]), [WAY_SPEEDS])
    assert table.ids(WAY_SPEEDS.roles[0], {}).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("days", "code", "text"),
    [
        (45292.625, "yyyy-mm-dd h:mm:ss", "2024-01-01T15:00:00"),
        (45292.625, "m/d/yy h:mm", "2024-01-01T15:00:00"),
        (45292.625, "dd.mm.yyyy", "2024-01-01T15:00:00"),
        (45292.625, "hh:mm", "2024-01-01T15:00:00"),
        (45292, "[$-F800]dddd\\, mmmm dd", "2024-01-01"),
        (0.625, "h:mm AM/PM", "15:00:00"),
        (1.5 / 86400, "mm:ss.0", "00:00:01.500000"),
        (1.0625, "[h]:mm:ss", "25:30:00"),
        (1, "yyyy-mm-dd", "1900-01-01"),
        (2.5, '0.0 "days";[Red]0.0\\h', "2.5"),
        (2.5, "0.00E+00", "2.5"),
    ],
)
def test_number_formats(saved, days, code, text):
    def set_format(book):
        book.active["B2"].number_format = code

    table = open_table(saved([["node", "at"], [1, days]], set_format), [PLACE_NODES])
    assert columns(table)[1] == [text]


def test_dates_counted_from_1904(saved):
    def set_epoch(book):
        book.epoch = datetime(1904, 1, 1)

    table = open_table(saved([["node", "at"], [1, datetime(2024, 1, 2)]], set_epoch), [PLACE_NODES])
    assert columns(table)[1] == ["2024-01-02T00:00:00"]


def test_the_first_visible_sheet(saved):
    def add_sheet(book):
        book.create_sheet("shown").append(["node"])
        book["shown"].append([2])
        book["Sheet"].sheet_state = "hidden"
        book.active = 1

    path = saved([["node"], [1]], add_sheet)
    assert columns(open_table(path, [PLACE_NODES])) == [["2"]]
    assert columns(open_table(f"{path}:Sheet", [PLACE_NODES])) == [["1"]]
    with pytest.raises(Error, match="no sheet 'x', only Sheet, shown"):
        open_table(f"{path}:x", [PLACE_NODES])


def test_big_ids_formulas_errors_and_rich_text(tmp_path):
    cells = [
        "<c><v>9007199254740993</v></c>",
        "<c><f>3+4</f><v>7</v></c>",
        '<c t="e"><f>NA()</f><v>#N/A</v></c>',
        "<c><v>1.23456789012346E+17</v></c>",
        '<c t="s"><v>0</v></c>',
    ]
    rich = "<si><r><t>a_x000A_</t></r><r><t>b</t></r><rPh><t>hint</t></rPh></si>"
    table, problems = from_xml(tmp_path / "b.xlsx", cells, rich), {}
    ids = table.ids(PLACE_NODES.roles[0], problems)
    assert ids.tolist() == [2**53 + 1, 7, 0, 0, 0]
    assert problems[2] == "node '#N/A' is not an id" and list(problems) == [2, 3, 4]
    assert columns(table)[0][4] == "a\nb"


def test_a_formula_that_was_never_calculated(saved):
    with pytest.warns(UserWarning, match="row 2: a formula has no saved value"):
        table = open_table(saved([["node", "sum"], [1, "=1+1"]]), [PLACE_NODES])
    assert table.has(role_named("sum")) and table.texts(role_named("sum")) == [""]


def test_memory_does_not_depend_on_how_far_apart_cells_are(saved):
    def far_corner(book):
        book.active.cell(1_048_576, 16_384, "x")
        book.active.calculate_dimension = lambda: "A1:XFD1048576"

    table = open_table(saved([["node"], [1]], far_corner), [PLACE_NODES])
    assert columns(table) == [["1", ""], ["", "x"]] and table.lines.tolist() == [2, 1_048_576]

    def diagonal(book):
        for step in range(2, 3000):
            book.active.cell(step, step, 1)

    with pytest.raises(Error, match="only 2,998 values in 2,998 rows"):
        open_table(saved([["node"]], diagonal), [PLACE_NODES])


def test_other_sheets_are_suggested(saved):
    path = saved([[], ["About"]], lambda book: book.create_sheet("data"))
    with pytest.raises(Error, match=r"row 2: expected a header.* give .*book\.xlsx:data\.$"):
        open_table(path, [PLACE_NODES])


@pytest.mark.filterwarnings("ignore:.*no saved value")
def test_fuzz_damaged_xml_is_read_or_is_an_error(saved):
    path = saved([["node", "at"], [1, datetime(2024, 1, 2)], ["x", True]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).split(b'"') for name in archive.namelist()}
    rng = random.Random(0)
    for _ in range(300):
        with zipfile.ZipFile(path, "w") as archive:
            for name, pieces in parts.items():
                damaged = list(pieces)
                value = rng.choice([b"", b"-1", b"9" * 30, b"s", b"d", b"b", b"ZZZ9", b"1"])
                damaged[rng.randrange(1, len(pieces), 2)] = value  # that of an attribute
                archive.writestr(name, b'"'.join(damaged))
        with suppress(Error):
            columns(open_table(path, [PLACE_NODES]))
