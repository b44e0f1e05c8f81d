from pathlib import Path

import openpyxl
import pytest

from uqpivot import Study
from uqpivot.cli import toml
from uqpivot.cli.exchange import tell_results
from uqpivot.cli.result_tables import read_results
from uqpivot.cli.sheets import Reading
from uqpivot.inputs.named import NamedInputs
from uqpivot.store import Contents, Runs, Settings
from uqpivot.tables import table as table_module
from uqpivot.tables.delimited import read_table
from uqpivot.tables.summaries import without_summaries

RUNS = "id,a,b,y,\n0,0.1,0.2,1,\n1,0.3,0.4,2,\n"


def told(text, outputs=("y",)):
    """What `tell` takes from a table, for a study of a and b that has no result yet."""
    contents = Contents("", Settings(["a", "b"], {}, 0, outputs=list(outputs)), Runs.empty(2))
    return read_results(read_table(text, "r.csv", ["id", "a", "b", *outputs]), contents, [])


def save(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "text",
    [
        RUNS + "Average,0.2,0.3,1.5,\n\nStd. Dev.:,0.1,0.1,0.5,\n",
        RUNS + "1,0.4,0.6,3,TOTAL\n",
        RUNS + ",,Sum,3,\n",
        "a,b,y\n0.1,0.2,1\n0.3,0.4,2\n0.2,0.3,1.5,Mean\n",
        "a,b,y\n0.1,0.2,1\n0.3,0.4,2\nMean,0.3,1.5\n",
        "id,y,remark\n0,1,max\n1,2,max\n,2,max\n",
    ],
)
def test_last_rows_that_sum_up_are_left_out(text):
    results = told(text)
    assert results.values == [1, 2]
    assert "left out row 4 (" in results.remarks[0]


@pytest.mark.parametrize(
    "text", ["id,a,b\n0,air,1\n1,max,2\n", "a,b\nair,1\nmean,2\n", "id,a,b\nlow,0,0\nmax,1,1\n"]
)
def test_a_label_is_no_summary(text):
    table = read_table(text, "p.csv", ["id", "a", "b"])
    assert without_summaries(table, table.find("id"), [table.find("a"), table.find("b")]) is table


def test_predict_leaves_out_a_summary_and_says_so(tmp_path, capsys):
    save(tmp_path / "p.xlsx", Notes=[["a", "length"]], Points=[["b", "a"], [1, 2], ["Total", 2]])
    _, points = Reading(None, None).points(tmp_path / "p.xlsx", NamedInputs.plain("ab"))
    assert points.tolist() == [[2, 1]]
    assert "row 3 (Total)" in " ".join(capsys.readouterr().err.split())


def test_a_lone_column_of_another_name_gets_a_note():
    assert "took the column 'runtime_s' as the result" in told("id,runtime_s\n0,61\n").remarks[0]
    assert told("id,Y [m]\n0,61\n").remarks == []


def test_tell_takes_the_sheet_that_has_results(study_file):
    sheets = {
        "Inputs": [["a", 0, 1], ["b", 0, 1]],
        "Points": [["id", "a", "b"], [0, 0.5, 0.5]],
        "Monday": [["a", "b", "stress"], [0.125, 0.5, 1.234]],
    }
    arguments = Path("s.toml"), None, [Path("r.csv")], []
    save("r.csv", **sheets)
    tell_results(*arguments, Reading(None, ","))
    save("r.csv", **sheets, Tuesday=[["a", "b", "y"], [0.25, 0.5, 2]])
    with pytest.raises(ValueError, match="sheets 'Monday' and 'Tuesday'"):
        tell_results(*arguments, Reading(None, None))
    tell_results(*arguments, Reading(None, None, "Tuesday"))
    assert Study.open("s.h5").evals.tolist() == [1.234, 2]


def test_the_work_on_a_wide_row_grows_with_its_width(monkeypatch):
    calls, fold = [], table_module.fold
    monkeypatch.setattr(table_module, "fold", lambda name: calls.append(name) or fold(name))
    names = [f"u_{place}" for place in range(200)]
    results = told(f"id,{','.join(names).upper()}\n0{',1.5' * 200}\n", names)
    assert results.values[0].tolist() == [1.5] * 200
    assert len(calls) < 30 * len(names)


def test_all_the_keys_of_a_line_are_mended_at_once(tmp_path, monkeypatch):
    calls, mend = [], toml._mend
    monkeypatch.setattr(toml, "_mend", lambda line: calls.append(line) or mend(line))
    entries = ", ".join(f'温度{place} = "度 = 1"' for place in range(50))
    (tmp_path / "s.toml").write_text(f"[输入.{'长' * 400}]\nunits = {{ {entries} }}", "utf-8")
    units = toml.read_toml(tmp_path / "s.toml")["输入"]["长" * 400]["units"]
    assert units == {f"温度{place}": "度 = 1" for place in range(50)}
    assert len(calls) == 2
