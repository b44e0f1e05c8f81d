"""Where an external program leaves its result."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..errors import counted, unknown_choice
from ..outputs import Value
from ..outputs.cells import without_bare_boundary
from ..outputs.declarations import plain_names
from ..outputs.mesh_files import READ_SUFFIXES, read_mesh_file
from ..outputs.values import pieces
from ..tables.reductions import REDUCTIONS, reduced
from ..tables.result_files import ResultFile
from .paths import is_inside, matching_file
from .supervisor import STANDARD_OUTPUT

_FORMATS = ("text", "csv", "workbook", "json", "hdf5", "mesh")
_SUFFIXES = {".csv": "csv", ".tsv": "csv", ".json": "json", ".h5": "hdf5", ".hdf5": "hdf5"}
_SUFFIXES |= dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "workbook")
_SUFFIXES |= dict.fromkeys(READ_SUFFIXES, "mesh")
_WITH_COLUMNS = ("text", "csv", "workbook")
_WHICH = ("first", "last", "joined")


@dataclass(frozen=True, repr=False)
class Result:
    """A number or an array in a file of the run's folder.

    Parameters
    ----------
    file : str, optional
        A path in the run's folder. The default is the program's standard output. With ``*`` it is
        the last match in natural order, so that 120 comes after 95.
    key : str, optional
        A label in text, a column in CSV or a workbook, a dotted path in JSON, a dataset in HDF5
        or an array in a mesh file.
    pattern : str, optional
        A regular expression for text, whose groups in the last match are the numbers.
    row : int, optional
        One entry along the first axis; -1 is the last.
    format : {"text", "csv", "workbook", "json", "hdf5", "mesh"}, optional
        By default it follows the file's suffix.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show it.
    name : str, optional
        Makes the result a named output.
    positions : str or int, optional
        The key or the column of a curve's own steps.
    table : str, optional
        Words of the heading or the header line above a table in text. Case and spacing do not
        matter, and the last such table counts.
    column : str or int, optional
        A column's name, or its place counted from 0; -1 is the last.
    reduce : {"max", "min", "mean", "sum", "max_abs", "first", "last"}, optional
        Makes one number of the array, after `row`. It fails if a value that it needs is missing.
    sheet : str, optional
        A workbook's sheet. The default is the only one that has the columns.
    which : {"first", "last", "joined"} or int, optional
        Of several tables below those words, one by its place, counted from 0. "joined" is the last
        with all the pieces that may belong to it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> log = '''
    ...  displacements (vx,vy,vz) for set TIP and time  0.1000000E+01
    ...
    ...          9 -5.554298E-03 -2.647685E-05 -6.883965E-02
    ...         10 -5.554298E-03  2.647685E-05 -7.125000E-02
    ... '''
    >>> deflection = Result("beam.dat", table="displacements TIP", column="vz", reduce="max_abs")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "beam.dat").write_text(log)
    ...     print(deflection.read(pathlib.Path(folder)))
    0.07125
    """

    file: str = STANDARD_OUTPUT
    key: str | None = None
    pattern: str | None = None
    row: int | None = None
    format: str | None = None
    decimal: str | None = None
    name: str | None = None
    positions: str | int | None = None
    table: str | None = None
    column: str | int | None = None
    reduce: str | None = None
    sheet: str | None = None
    which: str | int | None = None

    def __post_init__(self) -> None:
        if self.format not in (None, *_FORMATS):
            raise ValueError(unknown_choice("format", self.format, _FORMATS))
        if self.reduce not in (None, *REDUCTIONS):
            raise ValueError(unknown_choice("reduce", self.reduce, REDUCTIONS))
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if not is_inside(self.file):
            raise ValueError(
                f"The result file {self.file!r} must lie in the run's own folder, or runs would "
                "read each other's results. Give a relative path."
            )
        if self.pattern is not None:
            self._check_pattern(self.pattern)
        if self.positions is not None and (
            self.row is not None or self.reduce or self._format == "mesh"
        ):
            raise ValueError(
                "positions is for a whole curve, and goes with neither row, reduce nor a mesh."
            )
        self._check_table()

    def __repr__(self) -> str:
        # Stores hold a digest of this, so a result that uses only the first six must not change.
        shown = ["file", "key", "pattern", "row", "format", "decimal"]
        more = [
            n
            for n in ("table", "column", "reduce", "sheet", "which")
            if getattr(self, n) is not None
        ]
        if self.positions is not None and (more or isinstance(self.positions, int)):
            more.append("positions")
        listed = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown + more)
        return f"{type(self).__qualname__}({listed})"

    def read(self, folder: Path) -> Any:
        """An array, or for a curve, a field or several named outputs, what a solver returns."""
        return self._read(folder)[0]

    def source(self, folder: Path) -> str:
        """The file, the lines and the count of rows that it is read from."""
        try:
            return self._read(folder)[1]
        except ValueError:
            return "not found"

    def _read(self, folder: Path) -> tuple[Any, str]:
        """With words for where it came from."""
        path = folder / (file := matching_file(folder, self.file))
        if not path.is_file():
            raise ValueError(f"The program left no file {self.file}.")
        if self._format == "mesh":
            found = self._from_mesh(path, file)
            if isinstance(found, dict):
                if self.reduce is None:
                    return found, f"{file}, {counted(len(found), 'array')}"
                raise ValueError(f"{file} has the arrays {', '.join(found)}. Name one as key.")
            source = f"{file}, {counted(len(found.values), 'cell' if found.on_cells else 'point')}"
            if self.reduce is None:
                return found, source
            values = found.values
            if found.mesh and found.on_cells:
                values = without_bare_boundary(values, found.mesh)
            return reduced(values, self.reduce, file), source
        where: dict[str, Any] = {
            each.name: getattr(self, each.name) for each in fields(self) if each.name != "name"
        }
        where.update(format=self._format, file=file)
        reader = ResultFile(**where)
        values, *steps = reader.read(path)
        source, lines = file, sorted(set(reader.lines_read))
        if lines:
            span = f"lines {lines[0]} to {lines[-1]}" if len(lines) > 1 else f"line {lines[0]}"
            source += f", {span} ({counted(len(lines), 'row')})"
        return Value(values, steps[0]) if steps else values, source

    @property
    def _format(self) -> str:
        return self.format or _SUFFIXES.get(Path(self.file).suffix.lower(), "text")

    def _check_table(self) -> None:
        for name, given in (("column", self.column), ("positions", self.positions)):
            if isinstance(given, bool) or given == "" or not isinstance(given, str | int | None):
                raise ValueError(f"{name} must be a name or a whole number, not {given!r}.")
        if self.table is not None and not re.search(r"\w", self.table):
            raise ValueError(f"table must be words of a heading, not {self.table!r}.")
        formats = {"table": ("text",), "column": _WITH_COLUMNS, "sheet": _WITH_COLUMNS}
        for name, allowed in formats.items():
            if getattr(self, name) is not None and self._format not in allowed:
                raise ValueError(
                    f"{self.file} is read as {self._format}, and {name} is for the format "
                    f"{' or '.join(allowed)}. Leave it out, or give the format."
                )
        in_table = self.table is not None or self.column is not None
        if self.which is not None:
            if self.which not in _WHICH and type(self.which) is not int:
                raise ValueError(f"{unknown_choice('which', self.which, _WHICH)} Or give a place.")
            if not in_table or self._format != "text":
                raise ValueError(
                    "which chooses among the tables of a log. Give table or column too."
                )
        if in_table and (self.key is not None or self.pattern is not None):
            raise ValueError("table and column take the place of key and pattern. Leave those out.")
        if (
            isinstance(self.positions, int)
            and not in_table
            and self._format not in ("csv", "workbook")
        ):
            raise ValueError(
                f"positions = {self.positions} is the place of a column. Give column too, or give "
                "positions as a key."
            )

    def _check_pattern(self, pattern: str) -> None:
        if self.key is not None or self._format != "text":
            raise ValueError("A pattern is for the format 'text', and takes the place of a key.")
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(
                f"The pattern {pattern!r} is no regular expression: {error}."
            ) from None

    def _from_mesh(self, path: Path, file: str) -> Value | dict[str, Value]:
        mesh, arrays = read_mesh_file(path)
        found = {key: Value(values, None, mesh, on) for key, (values, on) in arrays.items()}
        if not found:
            raise ValueError(f"{file} has a mesh, but no values on it.")
        if self.key is None:
            alone = len(found) == 1 and (self.name or self.reduce)
            return next(iter(found.values())) if alone else found
        if self.key not in found:
            raise ValueError(f"{file}: {unknown_choice('array', self.key, found)}")
        return found[self.key]


def check_names(results: Sequence[Result]) -> None:
    names = plain_names("the results' names", [each.name for each in results if each.name])
    if names and len(set(names)) < len(results):
        raise ValueError(
            f"There are {len(results)} results, with the names {', '.join(names)}. Give each a "
            "name of its own, or none."
        )


def read_results(results: Sequence[Result], folder: Path) -> tuple[Any, list[str]]:
    """What a solver would return, and why named outputs are missing from it."""
    if results[0].name is None:
        parts = [each.read(folder) for each in results]
        if len(parts) == 1:
            return parts[0], []
        for result, part in zip(results, parts, strict=True):
            if isinstance(part, dict):
                raise ValueError(f"{result.file} has the keys {', '.join(part)}. Name one as key.")
        return pieces(parts), []
    found, causes = dict[Any, Any](), {}
    for each in results:
        try:
            found[each.name] = each.read(folder)
        except ValueError as error:
            found[each.name], causes[each.name] = None, error
    if len(causes) == len(results):
        raise next(iter(causes.values()))
    advice = "The run's other outputs are used. A mended result is read from its files."
    notes = []
    for name, cause in causes.items():
        why, *excerpt = str(cause).split("\n")
        notes.append("\n".join([f"{name} is missing from a run. {why} {advice}", *excerpt]))
    return found, notes
