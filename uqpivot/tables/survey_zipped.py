"""The survey of the workbooks that are zipped XML: .xlsx, .xlsm and .ods."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from .survey import Survey, check_size
from .table import ERROR_CELL, UNCALCULATED

_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_SHOWN_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_CONTROLS, _CHUNK = bytes([*range(1, 9), 11, 12, *range(14, 32)]), 2**16


def survey_zipped(data: bytes) -> Survey:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(each.file_size for each in archive.infolist()))
        if "content.xml" in archive.namelist():
            return _open_document(archive)
        return _excel(archive)


def _excel(archive: zipfile.ZipFile) -> Survey:
    links = (each.attrib for _, each in _elements(archive, "_rels/.rels", may_be_absent=True))
    kinds = {each.get("Type", "").rpartition("/")[2]: each.get("Target", "") for each in links}
    main = kinds.get("officeDocument", "xl/workbook.xml")
    folder, name = posixpath.split(main)
    book = [(tag, each.attrib) for tag, each in _elements(archive, main)]
    links = (each.attrib for _, each in _elements(archive, f"{folder}/_rels/{name}.rels"))
    parts = {each.get("Id"): each.get("Target", "").removeprefix(f"{folder}/") for each in links}
    # A library that cannot calculate stores 0 for each formula, and asks for a recalculation.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in book)
    texts = _elements(archive, f"{folder}/sharedStrings.xml", may_be_absent=True)
    lengths = [sum(map(len, each.itertext())) for tag, each in texts if tag == "si"]
    survey = Survey()
    for sheet in (each for tag, each in book if tag == "sheet"):
        survey.start_sheet(sheet.get("name", ""))
        part = posixpath.join(folder, parts[sheet["id"]])
        for row, column, cell in _excel_cells(archive, part):
            kind, content = cell.get("t"), {each.tag: each.text for each in cell}
            value, mark = content.get("v"), ERROR_CELL * (kind == "e")
            if "f" in content and ((not value and kind != "str") or (stale and value == "0")):
                mark = UNCALCULATED
            survey.add_cell(row, column, mark, lengths[int(value)] if kind == "s" and value else 0)
    return survey


def _excel_cells(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[int, int, Element]]:
    """The cells that have more than a format. One without an address follows the one before."""
    row = -1
    for tag, element in _elements(archive, part):
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column += 1
            if address := _ADDRESS.fullmatch(cell.get("r", "").upper()):
                row, column = int(address[2]) - 1, -1
                for letter in address[1]:
                    column = 26 * (column + 1) + ord(letter) - ord("A")
            if len(cell):
                yield row, column, cell
        element.clear()


def _open_document(archive: zipfile.ZipFile) -> Survey:
    survey, row = Survey(), 0
    for is_end, element in _events(archive.read("content.xml")):
        if element.tag == "table" and not is_end:
            survey.start_sheet(element.get("name", ""))
            row = 0
        elif element.tag == "table-row" and is_end:
            rows = range(row, row + int(element.get("number-rows-repeated", 1)))
            _add_open_row(survey, rows, element)
            row = rows.stop
            element.clear()
    return survey


def _add_open_row(survey: Survey, rows: range, cells: Element) -> None:
    column = 0
    for cell in cells:
        given, shown = cell.attrib, "".join(cell.itertext()).strip()
        columns = range(column, column + int(given.get("number-columns-repeated", 1)))
        column, mark = columns.stop, ""
        has_value = any(name.endswith("value") for name in given)
        if given.get("value-type") == "error" or _SHOWN_ERROR.fullmatch(shown):
            mark = ERROR_CELL
        elif "formula" in given and not (has_value or len(cell)):
            mark = UNCALCULATED
        if mark or has_value or "value-type" in given:
            survey.add(rows, columns, mark, len(shown) + len(given.get("string-value", "")))


def _elements(
    archive: zipfile.ZipFile, part: str, may_be_absent: bool = False
) -> Iterator[tuple[str, Element]]:
    """A part's name may have any case, and either kind of slash."""
    names = {each.replace("\\", "/").lower(): each for each in archive.namelist()}
    if (name := names.get(part.lstrip("/").lower())) or not may_be_absent:
        yield from ((e.tag, e) for is_end, e in _events(archive.read(name or part)) if is_end)


def _events(data: bytes) -> Iterator[tuple[bool, Element]]:
    """Each element's start and end. Like calamine, it passes over prefixes, declared or not."""
    builder, parser, events = TreeBuilder(), expat.ParserCreate(), list[tuple[bool, Element]]()

    def start(tag: str, given: dict[str, str]) -> None:
        own = {k.rpartition(":")[2]: v for k, v in given.items() if not k.startswith("xmlns")}
        events.append((False, builder.start(tag.rpartition(":")[2], own)))

    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: events.append(
        (True, builder.end(tag.rpartition(":")[2]))
    )
    data = data.translate(None, _CONTROLS).strip()
    for place in range(0, len(data), _CHUNK):
        parser.Parse(data[place : place + _CHUNK], place + _CHUNK >= len(data))
        yield from events
        events.clear()
