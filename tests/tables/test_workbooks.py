import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from uqpivot.running import Result
from uqpivot.tables import survey
from uqpivot.tables.workbooks import read_workbook


def xlsx(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def edited(data, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return result.getvalue()


def ods(*cells, repeats=1):
    """A column y, whose cells are given as their text and their attributes."""
    book, table, data = OpenDocumentSpreadsheet(), Table(name="Runs"), io.BytesIO()
    for text, attributes in [("y", {"valuetype": "string"}), *cells]:
        row, cell = (
            TableRow(numberrowsrepeated=1 if text == "y" else repeats),
            TableCell(**attributes),
        )
        if text:
            cell.addElement(P(text=text))
        row.addElement(cell)
        table.addElement(row)
    book.spreadsheet.addElement(table)
    book.save(data)
    return data.getvalue()


def xls(*cells):
    """A column y, whose cells are (row, column, number or None for an error), in a short stream."""

    def record(kind, layout="", *values):
        return struct.pack(f"<HH{layout}", kind, struct.calcsize(f"<{layout}"), *values)

    def entry(name, kind, child, start, size):
        named = name.encode("utf-16-le")
        return struct.pack(
            "<64sHBxiii36xiQ", named, len(named) + 2, kind, -1, -1, child, start, size
        )

    def links(*used):
        return struct.pack("<128i", *used, *[-1] * (128 - len(used)))

    stream = record(0x809, "HH12x", 0x600, 5) + record(0x85, "IHBB1s", 37, 0, 1, 0, b"S")
    stream += record(0x0A) + record(0x809, "HH12x", 0x600, 16)
    stream += record(0x204, "4HB1s", 0, 0, 0, 1, 0, b"y")
    for row, column, value in cells:
        content = (0x205, "3HBB", 7, 1) if value is None else (0x203, "3Hd", value)
        stream += record(*content[:2], row, column, 0, *content[2:])
    stream += record(0x0A)
    start = bytes.fromhex("d0cf11e0a1b11ae1")
    head = struct.pack("<8s16x5H10x8i", start, 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, -2, 0)
    entries = entry("Root Entry", 5, 1, 3, 512) + entry("Workbook", 2, -1, 0, 512)
    parts = [head + links(0)[:436], links(-3, -2, -2, -2), entries, links(*range(1, 8), -2), stream]
    return b"".join(part.ljust(512, b"\0") for part in parts)


def column(data, **options):
    table = read_workbook(data, "book", ["y"], **options)
    return table.numbers([table.find("y")])[:, 0]


def number(value, shown="1,2"):
    return shown, {"valuetype": "float", "value": repr(value)}


@pytest.mark.parametrize(
    "write",
    [
        lambda: edited(
            xlsx(Runs=[["Beam", 2024], [], [None, "t", "y [m]"], [None, "s", 1], [None, 0, 1.234],
                       [None, 1, "#DIV/0!"], [None, 2, 77]]),
            b">77<",
            b">0.30000000000000004<",
        ),
        lambda: ods(number(1.234), number(0, "Err:502"), number(0.1 + 0.2)),
        lambda: xls((1, 0, 1.234), (2, 0, None), (3, 0, 0.1 + 0.2)),
    ],
)  # fmt: skip
def test_numbers_are_exact_and_errors_are_missing(write):
    np.testing.assert_array_equal(column(write(), decimal=","), [1.234, np.nan, 0.1 + 0.2])


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda: xlsx(A=[["y"], ["=1+1"], [2]]), "sheet 'A', row 2, column 'y' is a formula"),
        (lambda: edited(xlsx(A=[["y"], ["=1+1"]]), b"<v />", b"<v>0</v>"), "never calculated"),
        (lambda: ods(("", {"formula": "of:=1+1"})), "never calculated"),
        (lambda: xlsx(A=[["y"], [0.5], ["1,234"]]), "may mean 1.234 or 1234"),
        (lambda: xlsx(A=[["y"], [0.5], [True]]), "'True' is not a number"),
        (lambda: xlsx(A=[["y"], [1]], B=[["y"], [2]]), "on the sheets 'A' and 'B'"),
        (lambda: xlsx(A=[["x"], [1]]), "needs a header row that names y"),
        (lambda: xlsx(A=[["y"], [1]])[:2000], "damaged"),
        (lambda: xls((1, 0, 1.0))[:1200], "damaged"),
        (lambda: edited(xlsx(A=[["y"], [1]]), b'"A2"', b'"XFD1048576"'), "limit is 5,000,000"),
        (lambda: ods(number(1.0), repeats=10**9), "limit is 5,000,000"),
        (lambda: xls((65535, 255, 1.0)), "limit is 5,000,000"),
    ],
)
def test_doubt_is_refused(write, cause):
    with pytest.raises(ValueError, match=cause):
        column(write())


def test_a_workbook_that_inflates_is_refused(monkeypatch):
    data = xlsx(A=[["y"], *[["x" * 30_000 + str(row)] for row in range(4)]])
    monkeypatch.setattr(survey, "MOST_BYTES", 10 * len(data))
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        column(data)


def test_a_result_is_read_from_a_workbook_whatever_its_name(tmp_path):
    (tmp_path / "out").write_bytes(
        xlsx(Cold=[["t", "u"], [0, 5], [1, 6], ["Total", 11]], Hot=[["t", "v"], [0, 7], [1, 8]])
    )
    assert Result("out", column="u", reduce="max").read(tmp_path) == 6
    assert Result("out", sheet="hot", column=-1, positions="t").read(tmp_path).values[1] == 8
    with pytest.raises(ValueError, match="Did you mean 'Hot'"):
        Result("out", sheet="Hto").read(tmp_path)


LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
MINIMAL = {
    "_rels/.rels": f'<Relationships><Relationship Id="a" Type="{LINKS}/officeDocument" '
    'Target="xl/workbook.xml"/></Relationships>',
    "xl/workbook.xml": '<workbook><sheets><sheet name="S" r:id="b"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": f'<Relationships><Relationship Id="b" Type="{LINKS}/worksheet" '
    'Target="worksheets/one.xml"/></Relationships>',
    "xl/sharedStrings.xml": "<sst><si><t>y</t></si></sst>",
    "xl/worksheets/one.xml": '\n<?xml version="1.0"?><worksheet><sheetData><row><c t="s"><v>0</v>'
    '</c></row><row><c><v>1.5</v></c></row><row><c t="e"><v>#N/A</v></c></row></sheetData>'
    "</worksheet>",
}


@pytest.mark.parametrize(
    ("old", "new", "in_links"),
    [("", "", True), ("xl/", "", True), ("workbook.", "book.", True), ("s", "S", False)],
)
def test_a_minimal_workbook_is_read_wherever_its_parts_lie(tmp_path, old, new, in_links):
    with zipfile.ZipFile(tmp_path / "out.xlsx", "w") as archive:
        for name, text in MINIMAL.items():
            archive.writestr(name.replace(old, new), text.replace(old, new) if in_links else text)
    np.testing.assert_array_equal(Result("out.xlsx", key="y").read(tmp_path), [1.5, np.nan])
