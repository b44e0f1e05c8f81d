import numpy as np
import pytest

from uqpivot.tables.delimited import read_table
from uqpivot.tables.text import decode, format_number, read_number

NAMES = ["id", "Länge", "y"]
CLEAN = "id,Länge,y\n0,0.25,1000\n1,-1.5,2.5e-3\n"
VALUES = [[0, 0.25, 1000], [1, -1.5, 0.0025]]


def read(data, names=NAMES, decimal=None):
    text = decode(data if isinstance(data, bytes) else data.encode(), "t.csv")
    table = read_table(text, "t.csv", names, decimal)
    return table.numbers([table.find(name, names) for name in names]).tolist()


def test_a_row_of_numbers_that_is_taken_for_a_comment_is_noted():
    table = read_table(f"{CLEAN}#2,0.5,7\n# checked, twice, today\n", "t.csv", NAMES)
    assert table.lines == [2, 3]
    assert table.remarks == ["t.csv: rows that start with # were left out: 4."]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "id;Länge;y\n0;0,25;1000\n1;-1,5;2,5E-03\n",
        "sep=;\nid;Länge;y\n0;0,25;1.000,0\n1;-1,5;0,0025\n",
        "id;Länge;y\n0;0.25;1 000\n1;-1.5;0,0025\n",
        'id,Länge,y\n0,"0,25","1,000.0"\n1,"-1,5",.0025\n',
        "id\tLänge\ty\n0\t0.25\t1.0D+03\n1\t\u22121.5\t2.5d-3\n",
        "# id Länge y\n 0   0.25  1000.\n 1  -1.5   2.5e-3\n",
        "| id | Länge | y |\n|---|---|---|\n| 0 | 0.25 | 1000 |\n| 1 | -1.5 | 0.0025 |\n",
        "Results for id, y and so on\n\nid,Länge,y\n\n0,0.25,1000\n,,\n1,-1.5,0.0025\n\n",
        " Y , ID ,LA\u0308NGE\n1000 , 0, 0.25\n0.0025,1.0,-1.5",
        "id,Länge [m],y (N),\n,m,N,\n0,0.25,1000,\n1,-1.5,0.0025,\n",
        "id,Länge,y\n0,0.25,1000\n# second task\nid,Länge,y\n1,-1.5,0.0025\n",
        "```csv\n" + CLEAN + "```\n",
    ],
)
def test_a_saved_table_gives_the_clean_one(text):
    assert read(text) == VALUES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('id,Länge,y\n0,0.25,"1,234"\n', r"row 2, column 'y': '1,234' may mean 1.234 or 1234"),
        ("id;Länge;y\n\n0;0,25;1.234\n", r"row 3, column 'y': '1.234' may mean"),
        ("id,Länge,y\n0,0,25,1000\n", "row 2 has 4 cells"),
        ("id Länge y\n0 1000\n", "row 2 has 2 cells"),
        ("id,Länge,y\n0,1,2\n1,1,about 3\n", "row 3, column 'y': 'about 3' is not a number"),
        ("id,Länge,y\n0,1,1_0\n", "not a number"),
        ("id,Länge,y\n0,1,2024-01-02\n", "not a number"),
        ("id,Länge,y\n0,1,100-200\n", "not a number"),
        ("id,Länge,y\n0,1,5%\n", "not a number"),
        ("id,Länge,y\n0,1,10²\n", "not a number"),
        ("id,Länge,y,y\n0,1,2,3\n", "columns 3 and 4 are both named 'y'"),
        ('id,Länge,y,note\n0,1,2,"open\n1,1,3,x\n', "row 2 opens a quote"),
        ("0,0.25,1000\n", "needs a header row"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
    ],
)
def test_doubt_is_refused_with_its_row(text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_the_column_or_the_user_settles_a_doubtful_mark():
    assert read("y\n1,234\n0,5\n", ["y"]) == [[1.234], [0.5]]
    assert read("id;y\n0;1.234\n1;0,5\n", ["y"]) == [[1234], [0.5]]
    assert read("id;y\n0,5;1,234\n", ["y"]) == [[1.234]]
    assert read("id;y\n0;1,234\n", ["y"], ".") == [[1234]]
    assert read("id;y\n0;1,234\n", ["y"], ",") == [[1.234]]


def test_every_number_survives_being_written_in_any_style():
    rng = np.random.default_rng(0)
    for value in rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500):
        text = format_number(value)
        assert read_number(text, {"."}) == value
        assert read_number(text.replace(".", ",").replace("e", "D"), {","}) == value
