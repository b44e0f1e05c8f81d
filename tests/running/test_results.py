from pathlib import Path

import h5py
import numpy as np
import pytest

from uqpivot.running import Result

LOG = """Solver 2.1, 4 threads
step 1: drag = 9.0, lift = 8.0
step 2: drag = 1.5D+02, lift = -2.5
Pressure drag = 0.5 N
Forces [kN]: 1.0 2.0 3.0 (converged in 12 steps)
drag_error = 0.001
done in 3 s
"""
TABLE = "time,drag\n0.1,5\n0.2,6\n"
JSON = '{"name": "wing", "forces": {"drag": 1.5, "lift": [1, "2.5"]}, "a.b": 4}'


@pytest.mark.parametrize(
    ("file", "text", "options", "expected"),
    [
        ("out", "1.5\n", {}, 1.5),
        ("out", "Starting\n  -0.1234567-100\nDone\n", {}, -0.1234567e-100),
        ("out", "1.0-100\n", {}, 1e-100),
        ("out", "# t u\n1 2\n3 4\n", {}, [[1, 2], [3, 4]]),
        ("out", "[1.5 2.5\n 3.5]\n", {}, [1.5, 2.5, 3.5]),
        ("out", "1.5,2.5\n", {}, [1.5, 2.5]),
        ("out", "1,5\n", {"decimal": ","}, 1.5),
        ("out", "1,5\n", {"decimal": "."}, [1, 5]),
        ("out", "1,5 2,25e0\n", {}, [1.5, 2.25]),
        ("out", "1\n2\n3\n", {"row": -1}, 3),
        ("out", "result = 3.25\n", {}, 3.25),
        ("out", "\x1b[32mdrag\x1b[0m: 4\n", {"key": "drag"}, 4),
        ("out", "drag = 1,5 N\n", {"key": "drag"}, 1.5),
        ("out", "drag = 1.5 (12 steps)\nDrag computed.\n", {"key": "drag"}, 1.5),
        ("out", "drag = 1.5N\n", {"key": "drag"}, 1.5),
        ("out", "x=1.5,drag=2.5,y=3\n", {"key": "drag"}, 2.5),
        ("out", "drag = 1\ndrag = nan\n", {"key": "drag"}, np.nan),
        ("out", LOG, {"key": "drag"}, 150),
        ("out", LOG, {"key": "LIFT ="}, -2.5),
        ("out", LOG, {"key": "Forces"}, [1, 2, 3]),
        ("out", LOG, {"pattern": r"drag = (\S+), lift = (\S+)"}, [150, -2.5]),
        ("out.csv", TABLE, {"key": "Drag"}, [5, 6]),
        ("out.csv", TABLE, {"key": "drag", "row": -1}, 6),
        ("out.csv", TABLE, {"row": 0}, [0.1, 5]),
        ("out.csv", "Run 3\ntime;drag\n0,1;5,5\n", {"key": "drag"}, 5.5),
        ("out.csv", "1.0,2.0\n3.0,4.0\n", {}, [[1, 2], [3, 4]]),
        ("out.dat", "# time drag\n0.1  5\n", {"key": "drag", "format": "csv"}, 5),
        ("out.csv", TABLE, {"column": "drag", "reduce": "mean"}, 5.5),
        ("out.csv", "time,drag,\n0.1,5,\n", {"column": -1}, 5),
        ("out.csv", "1,,3\n4,5,nan\n", {"column": 1}, [np.nan, 5]),
        ("out.csv", TABLE + "Total,11\n", {"key": "drag", "reduce": "sum"}, 11),
        ("out.csv", "time,gain\ns,1\n0.1,5\n", {"column": "gain", "reduce": "min"}, 5),
        ("out", "1 -7\n3 4\n", {"reduce": "max_abs"}, 7),
        ("out", "1 -7\n3 4\n", {"row": 0, "reduce": "max"}, 1),
        ("out", "nan 2 3\n", {"reduce": "last"}, 3),
        ("out.json", JSON, {"key": "forces.lift", "reduce": "first"}, 1),
        ("out.json", JSON, {"key": "forces.drag"}, 1.5),
        ("out.json", JSON, {"key": "forces.lift"}, [1, 2.5]),
        ("out.json", JSON, {"key": "forces.lift.-1"}, 2.5),
        ("out.json", JSON, {"key": "a.b"}, 4),
        ("out.json", '{"only": [1, 2]}', {}, [1, 2]),
    ],
)
def test_the_result_is_found(tmp_path, file, text, options, expected):
    (tmp_path / file).write_text(text)
    value = Result(file, **options).read(tmp_path)
    np.testing.assert_array_equal(value, np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    ("file", "text", "options", "cause"),
    [
        ("out", LOG, {}, "with a key or a pattern"),
        ("out", "100\nsolving\n2.5\n", {}, "several places"),
        ("out", "1,5\n", {}, "one number or two"),
        ("out", "drag = 1,234\n", {"key": "drag"}, "may mean 1.234 or 1234"),
        ("out", "drag = 1.0\ndrag = diverged\n", {"key": "drag"}, "not a number"),
        ("out", LOG, {"key": "moment"}, "no number after 'moment'"),
        ("out", LOG, {"pattern": "moment (.*)"}, "Nothing in out matches"),
        ("out.csv", TABLE, {"key": "lift"}, "names lift"),
        ("out.csv", TABLE, {"key": "drag", "row": 2}, "no row 2"),
        ("out.csv", "time,drag\n", {"key": "drag"}, "no rows"),
        ("out.json", JSON, {"key": "forces.darg"}, "Did you mean 'drag'"),
        ("out.json", '{"a": 1, "a": 2}', {}, "two values"),
        ("out.csv", "t,v(in)\n0,1\n", {"column": "v(out)"}, "Unknown column"),
        ("out.csv", TABLE, {"reduce": "max"}, "Give a column"),
        ("out.csv", TABLE + "0.3,\n", {"column": 1, "reduce": "max"}, "1 of the 3 values"),
        ("out.csv", "1.5,,3.5\n", {"reduce": "mean"}, "1 of the 3 values"),
        ("out.csv", 'u\n1\n""\n', {"key": "u", "reduce": "last"}, "last is unknown"),
        ("out.csv", "1,5\n2,5\n", {"reduce": "max"}, "one number or two"),
        ("out.csv", TABLE + "0.3,x\n", {"key": "drag"}, r"(?s)row 4.*\n  4 \| 0.3,x"),
        ("out.json", "[1, null]", {"reduce": "min"}, "min is unknown"),
        ("out.json", JSON, {"key": "forces", "reduce": "max"}, "Name one as key"),
        ("out.json", '{"a": 1', {}, "not valid JSON"),
    ],
)
def test_doubt_is_refused(tmp_path, file, text, options, cause):
    (tmp_path / file).write_text(text)
    with pytest.raises(ValueError, match=cause):
        Result(file, **options).read(tmp_path)


def test_hdf5(tmp_path):
    with h5py.File(tmp_path / "out.h5", "w") as file:
        file["fields/u"] = [[1.0, 2.0], [3.0, 4.0]]
    assert Result("out.h5").read(tmp_path).shape == (2, 2)
    assert Result("out.h5", key="/fields/u", row=-1).read(tmp_path).tolist() == [3, 4]
    assert Result("out.h5", reduce="sum").read(tmp_path) == 10
    with pytest.raises(ValueError, match="Did you mean 'fields/u'"):
        Result("out.h5", key="fields/v").read(tmp_path)


@pytest.mark.parametrize(
    "options", [{"file": "/out"}, {"file": "../out"}, {"format": "xml"}, {"pattern": "("}]
)
def test_a_bad_description_is_refused(options):
    with pytest.raises(ValueError, match=r"own folder|Unknown format|regular expression"):
        Result(**options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reduce": "maximum"}, "Did you mean 'max"),
        ({"table": "forces", "key": "fx"}, "take the place of key"),
        ({"file": "out.json", "column": 0}, "read as json"),
        ({"column": 1.5}, "a name or a whole number"),
        ({"key": "u", "positions": 0}, "Give column too"),
        ({"column": 1, "positions": 0, "reduce": "max"}, "whole curve"),
    ],
)
def test_fields_that_do_not_go_together_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Result(**options)


def test_the_repr_keeps_the_digests_in_stores_and_tells_tables_apart():
    assert repr(Result("u.csv", "u", name="heat", positions="t")) == (
        "Result(file='u.csv', key='u', pattern=None, row=None, format=None, decimal=None)"
    )
    changes = [{}, {"table": "a"}, {"column": 0}, {"column": "0"}, {"reduce": "max"}]
    changes += [{"sheet": "a"}, {"column": 0, "positions": 1}, {"column": 0, "positions": "t"}]
    assert len({repr(Result(**each)) for each in changes}) == len(changes)


def test_a_curve_reads_its_file_once(tmp_path, monkeypatch):
    (tmp_path / "out.csv").touch()
    contents = [TABLE.encode()]
    monkeypatch.setattr(Path, "read_bytes", lambda _: contents.pop())
    curve = Result("out.csv", key="drag", positions=0).read(tmp_path)
    assert (curve.positions.tolist(), curve.values.tolist()) == ([0.1, 0.2], [5, 6])
