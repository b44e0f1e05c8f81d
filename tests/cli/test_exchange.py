import io
import sys
from pathlib import Path

import numpy as np
import pytest

from uqpivot import Study


@pytest.fixture
def runs(cli, study_file):
    """Twelve asked runs as (id, a, b, a + b^2)."""
    rows = cli("ask", "s.toml", "-n", 12).rows
    points = [(int(row["id"]), float(row["a"]), float(row["b"])) for row in rows]
    return [(run, a, b, a + b**2) for run, a, b in points]


def write(header, row, runs, name="r.csv", encoding="utf-8"):
    Path(name).write_bytes((header + "".join(row.format(*run) for run in runs)).encode(encoding))


def assert_right_statistics(cli):
    summary = cli("status", "s.h5", "--json").json
    assert (summary["mean"], summary["std"] ** 2) == pytest.approx((5 / 6, 31 / 180))


def test_runs_that_exist_need_no_solver(cli, study_file):
    points = np.random.default_rng(0).random((30, 2))
    write(
        "id,a,b,y\n",
        "{},{},{},{}\n",
        [(100 + k, a, b, a + b * b) for k, (a, b) in enumerate(points)],
    )
    assert "30 not asked for" in cli("tell", "s.toml", "r.csv").out
    assert_right_statistics(cli)
    assert "30 known already" in cli("tell", "s.toml", "r.csv").out
    assert cli("ask", "s.toml").rows == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("id,whatever\n", "{0},{3}\n", "utf-8"),
        ("Results\r\n\r\nStress [MPa];B; ID ;a\r\n", "{3};{2};{0};{1}\r\n", "utf-16"),
        ("B\tA\ty\n", "{2:.7f}\t{1:.7f}\t{3}\n", "utf-8-sig"),
        (",id,y,remark\n", "{0},{0}.0,{3},fine\n", "utf-8"),
    ],
)
@pytest.mark.parametrize("style", [str, lambda text: text.replace(".", ",")])
def test_a_spreadsheet_gives_the_clean_result(cli, runs, header, row, encoding, style):
    text = header + "".join(row.format(*run) for run in reversed(runs))
    Path("r.csv").write_bytes((text if "," in header else style(text)).encode(encoding))
    assert cli("tell", "s.toml", "r.csv").out == "Stored 12 results.\n"
    assert Study.open("s.h5").evals.tolist() == [run[3] for run in runs]
    assert_right_statistics(cli)


def test_results_come_in_parts_from_files_and_pipes(cli, runs, monkeypatch):
    write("id,y\n", "{0},{3}\n", runs[:3], "first.csv")
    write("y,id\n", "{3},{0}\n", [*runs[3:6], (6, 0, 0, "failed"), (7, 0, 0, "")], "second.csv")
    told = cli("tell", "s.h5", "first.csv", "second.csv")
    assert told.out == "Stored 6 results (1 failed, 5 still pending).\n"
    assert "for an empty result: 1" in told.err
    assert [row["id"] for row in cli("ask", "s.h5", "--pending").rows] == [
        "7",
        "8",
        "9",
        "10",
        "11",
    ]
    assert "still pending" in cli("ask", "s.toml", status=1).err
    write("id y\n", "{0} {3}\n", runs)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("r.csv").read_bytes())))
    assert "6 known already" in cli("tell", "s.h5", "-").out
    assert_right_statistics(cli)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,y\n0,1\n\n99,1\n", "r.csv, row 4: The id 99 is unknown"),
        ("id,y\n0,1\n0,2\n", "row 3: Run 0 comes twice"),
        ("id,y\n0,1\n,2\n", "row 3: There is no id"),
        ("id;y\n0;1,234\n", "row 2, column 'y': '1,234' may mean"),
        ("id,y,time\n0,1,60\n", "which of the columns y, time"),
        ("id,a,bb\n0,0.5,0.5\n", "no column for b"),
        ("id,a,b\n0,0.5,0.5\n", "no column of results"),
        ("a,y\n0.5,1\n", "no column for b"),
        ("id,a,b,y\n0,0.123456,0.5,1\n", "row 2: Run 0 has a ="),
        ("id,u_0,u_1\n0,1,\n", "row 2, column 'u_1' is empty"),
        ("0,1\n1,2\n", "needs a header row"),
    ],
)
def test_a_refused_file_changes_nothing(cli, runs, text, cause):
    write("id,y\n", "{0},{3}\n", runs[5:] if "u_0" not in text else [], "good.csv")
    Path("r.csv").write_text(text)
    before = Path("s.h5").read_bytes()
    assert cause in cli("tell", "s.toml", "r.csv", "good.csv", status=1).err
    assert Path("s.h5").read_bytes() == before


def test_a_refused_first_file_leaves_the_inputs_free_to_be_mended(cli, study_file):
    Path("r.csv").write_text("a,b,y\n1.5,0.5,1\n")
    assert "outside its range" in cli("tell", "s.toml", "r.csv", status=1).err
    study_file(replacing={"upper = 1": "upper = 2"})
    assert "Stored 1 result " in cli("tell", "s.toml", "r.csv").out


def test_the_user_settles_what_the_file_cannot(cli, runs):
    Path("r.csv").write_bytes("id;время;y\n0;1,234;60\n".encode("cp1251"))
    told = cli(
        "tell", "s.h5", "r.csv", "--output", "время", "--decimal", ",", "--encoding", "cp1251"
    )
    assert "left out the columns y" in told.err
    assert Study.open("s.h5").evals.tolist() == [1.234]


def test_several_outputs_go_by_name_or_number(cli, study_file, runs):
    write("id,u_10,u_9\n", "{0},{2},{1}\n", runs)
    cli("tell", "s.h5", "r.csv")
    study_file(replacing={"seed = 0": 'seed = 0\noutputs = ["first", "second"]'})
    write("Second,id,First\n", "{2},{0},{1}\n", runs)
    assert "12 known already" in cli("tell", "s.toml", "r.csv").out
    rows = cli("export", "s.h5", "--table", "statistics").rows
    assert [row["output"] for row in rows] == ["first", "second"]
    assert [float(row["sobol_first_a"]) for row in rows] == pytest.approx([1, 0])


def test_predict(cli, runs):
    Path("p.csv").write_text("B;id;note;A\n0,5;=one;x;0,25\n1;two;y;0\n")
    assert "too few for a fit" in cli("predict", "s.h5", "p.csv", status=1).err
    write("id,y\n", "{0},{3}\n", runs)
    cli("tell", "s.h5", "r.csv")
    rows = cli("predict", "s.h5", "p.csv").rows
    assert [(row["id"], row["a"]) for row in rows] == [("'=one", "0.25"), ("two", "0")]
    assert [float(row["y"]) for row in rows] == pytest.approx([0.5, 1])
    Path("p.csv").write_text("a,b\n0.5,5\n")
    assert "outside" in cli("predict", "s.h5", "p.csv").err
    Path("p.csv").write_text("a,b\n0.5,0.5\n0.5,\n")
    assert "row 3, column 'b' has no number" in cli("predict", "s.h5", "p.csv", status=1).err


@pytest.mark.parametrize("table", ["runs", "all"])
def test_an_export_can_be_told_to_another_study(cli, runs, table):
    write("id,y\n", "{0},{3}\n", [*runs[:10], (10, 0, 0, "nan")])
    cli("tell", "s.h5", "r.csv")
    Path("e.csv").write_text(cli("export", "s.h5", "--table", table).out)
    assert "Stored 0 results" in cli("tell", "s.h5", "e.csv").out
    cli("tell", "s.toml", "e.csv", "--store", "copy.h5")
    original, copy = Study.open("s.h5"), Study.open("copy.h5")
    np.testing.assert_array_equal(copy.samples, original.samples)
    np.testing.assert_array_equal(copy.evals, original.evals)
    assert len(copy.failures) == (table == "all")


def test_the_fit_and_its_history_are_exported(cli, runs):
    write("id,y\n", "{0},{3}\n", runs)
    cli("tell", "s.h5", "r.csv")
    cli("ask", "s.toml")
    constant = cli("export", "s.h5", "--table", "coefficients").rows[0]
    assert [float(value) for value in constant.values()] == pytest.approx([0, 0, 5 / 6])
    assert [row["runs"] for row in cli("export", "s.h5", "--table", "history").rows] == ["12"]
