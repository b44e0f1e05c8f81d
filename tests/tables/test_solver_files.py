"""Files with the traits of real solvers' output, each of which invites a wrong reading."""

import numpy as np
import pytest

from uqpivot.running import Result

COEFFICIENTS = "Cl : 0.5 (pressure: 0.4 viscous: 0.1)\nCl(f) : 0.3\nCl(r) : 0.2\n"
PAGES = "DISPLACEMENTS\nNode U\n1 9.0\n2 1.0\n\n{}\nDISPLACEMENTS\nNode U\n10 2.0\n11 3.0\n"
NAMED = "at x u\nroot 0.0 {}\ntip 1.0 2.5\n"
NAMED_FIRST = "RESULTS\nstep load u\ninitial 0.0 9.5\n1 1.0 2.5\n2 2.0 3.5\n"
HEADED_ROWS = "x u\n0.3 9.0\nx u\n0.5 3.0\n"
FIELD = "internalField nonuniform List<scalar>\n3\n(\n0.5\n0.7\n0.6\n)\n;\n"
VECTORS = "internalField nonuniform List<vector>\n2\n(\n(1 2 3)\n(4 5 6)\n)\n;\n"
FORCES = "# Time\t(total_x total_y total_z)\n1\t(0.1 0.2 0.3)\n2\t(0.4 0.5 0.6)\n"
PROBES = "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Probe 0 1\n# Time\n  7  (1 2 3)  (4 5 6)\n"
SUMS = """forces output:
    Sum of forces
        Total    : (1 2 3)
    Sum of moments
        Total    : (4 5 6)
"""
BUCKLING = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5  7.000000E-01  0.000000E+00  0.000000E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5  1.000000E-15  0.000000E+00 -8.000000E-05

                    E I G E N V A L U E    N U M B E R     1

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5 -8.000000E-01  0.000000E+00  0.000000E+00
"""
DISPLACEMENTS = """                 D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2             T3
"""
SHELLS = """          S T R E S S E S   I N   Q U A D R I L A T E R A L   E L E M E N T S

    ELEMENT              FIBER
      ID      GRID-ID   DISTANCE        NORMAL-X       VON MISES
"""
RODS = """                   S T R E S S E S   I N   R O D   E L E M E N T S
       ELEMENT       AXIAL          ELEMENT       AXIAL
         ID.        STRESS            ID.        STRESS
             1    1.000000E+00            2    9.000000E+00
             3    2.000000E+00            4    3.000000E+00
"""


def paged(*pages):
    """As Nastran prints: a line's first character is carriage control."""
    banner = "1    WING BOX      MAY  2, 2020  NASTRAN  PAGE {:5}\n0{:>70}\n \n"
    return "".join(banner.format(n, "SUBCASE 1") + page for n, page in enumerate(pages, 7))


def shell(number, stress):
    return (
        f"0{number:10}    CEN/4  -1.500000E-01   1.000000E+00   {stress:.6E}\n"
        f"                       1.500000E-01   2.000000E+00   {stress + 1:.6E}\n\n"
        f"                   1  -1.500000E-01   3.000000E+00   {stress + 2:.6E}\n"
        f"                       1.500000E-01   4.000000E+00   {stress + 3:.6E}\n\n"
    )


GRID_POINTS = paged(
    DISPLACEMENTS + "           101      G      0.0            0.0           -5.400000E+01\n"
    "           102      S      0.0            1.000000E+00\n"
    "           107      G      1.000000E+00   0.0            2.000000E+00\n",
    DISPLACEMENTS + "           300      G      0.0            0.0            0.0\n",
)
PLATE = paged(SHELLS + shell(1, 400) + shell(2, 100), SHELLS + shell(3, 200))


@pytest.fixture
def read(tmp_path):
    def read(text, file="out", **options):
        (tmp_path / file).write_text(text)
        return Result(file, **options).read(tmp_path)

    return read


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        (COEFFICIENTS, "Cl", 0.5),
        (COEFFICIENTS, "cl", 0.5),
        (COEFFICIENTS, "Cl(f)", 0.3),
        ("Total CD: 0.021\nTotal CL/CD: 15.3\n", "CD", 0.021),
        ("drag [N] = 1\npressure drag = 2\n", "drag", 1),
        ("T = 300\nt = 2\n", "T", 300),
        ("delay = 980.0n\n", "delay", 980e-9),
        ("R = 4.7k, C = 1n\n", "R", 4700),
        ("R = 1.5meg\n", "R", 1.5e6),
        ("Mach = 0.0   Re = 1.260 e 6   Ncrit = 9.0\n", "Re", 1.26e6),
        ("Re = 1.26 x 10^6\n", "Re", 1.26e6),
        ("nu 0.3 E 210\n", "nu", 0.3),
        ("width = 12mm\n", "width", 12),
        ("drag 1.0\ndrag ****\n", "drag", np.nan),
        ("drag = 1.0\ndrag = ******\n", "drag", np.nan),
        ("drag 1.0\ndrag****\n", "drag", np.nan),
        ("drag 1.0\ndrag-2.0\n", "drag", -2),
        ("force = 1.0 **** 2.0\n", "force", [1, np.nan, 2]),
        ("*** drag = 1.0 ***\n", "drag", 1),
        (FIELD, "internalField", [0.5, 0.7, 0.6]),
        (VECTORS, "internalField", [[1, 2, 3], [4, 5, 6]]),
        ("internalField nonuniform List<scalar> 2(0.5 0.7);\n", "internalField", [0.5, 0.7]),
        ("internalField uniform (1 2 3);\n", "internalField", [1, 2, 3]),
        ("Total : (1 2 3)\n", "Total", [1, 2, 3]),
    ],
)
def test_the_number_after_a_label(read, text, key, expected):
    np.testing.assert_array_equal(read(text, key=key), expected)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("drag 1.0\ndrag ****\n", {"pattern": r"drag ([\d.]+)"}, np.nan),
        ("t u\n1 2.0\n2 3.0\n**** ****\n", {"column": "u"}, [2, 3, np.nan]),
        ("  t   u\n  1.5  2.5\n**********\n", {"column": "u"}, [2.5, np.nan]),
        ("2.0\n3.0\n****\n", {"row": -1}, np.nan),
        ("*****\n1.5\n*****\n", {}, 1.5),
        ("t T\n1 2\n", {"column": "T"}, 2),
        (PAGES.format("PAGE 2"), {"table": "displacements", "column": "U", "reduce": "max"}, 9),
        (PAGES.format("1  WING BOX  PAGE 2"), {"column": "Node"}, [1, 2, 10, 11]),
        (PAGES.format("job 7"), {"column": "U", "which": "joined"}, [9, 1, 2, 3]),
        (PAGES.format("job 7"), {"column": "U", "which": "first"}, [9, 1]),
        (PAGES.format("job 7"), {"column": "U", "row": -1}, 3),
        (NAMED_FIRST, {"column": "u", "which": "joined"}, [9.5, 2.5, 3.5]),
        (NAMED_FIRST, {"column": "u", "which": "last"}, [2.5, 3.5]),
        (NAMED_FIRST, {"column": "step", "which": "joined"}, [np.nan, 1, 2]),
        (NAMED_FIRST, {"column": "step", "row": -1}, 2),
        ("LIFT\nmach 2 4\n0.1 0.2 0.4\n0.3 0.3 0.5\n", {"column": 2}, [0.4, 0.5]),
        ("step x u\ninitial 0 0\n1 1.5 2.5\n", {"column": "u", "which": "joined"}, [0, 2.5]),
        ("t u\n1 2.5\n2 3.5\nElapsed time 0.7\n", {"column": "u"}, [2.5, 3.5]),
        ("t u v\n1 2.5 1.0\n2 3.5 1.0\nTotal 6.0 2.0\n", {"column": "u"}, [2.5, 3.5]),
        (NAMED.format(9.5) + NAMED.format(1.5), {"column": "u"}, [1.5, 2.5]),
        (HEADED_ROWS, {"column": "u"}, 3),
        (HEADED_ROWS, {"column": "u", "which": "joined"}, [9, 3]),
        ("LOADS\nn u\n1 2\n\nLARGEST LOADS\nn u\n1 3\n", {"table": "loads", "column": "u"}, 2),
        (GRID_POINTS, {"table": "displacement vector", "column": "T3"}, [-54, 2, 0]),
        (PLATE, {"table": "stresses", "column": "von mises", "reduce": "max"}, 403),
        (PLATE.replace("WING", "TAIL", 1), {"column": "von mises", "reduce": "max"}, 403),
        (PLATE, {"table": "stresses", "column": "normal-x"}, [1, 2, 3, 4] * 3),
        (PLATE.replace("3.000000E+00", "0.0" + " " * 9), {"column": "normal-x"}, [1, 2, 0, 4] * 3),
        (BUCKLING, {"table": "displacements TIP time 1", "column": "vx", "which": 0}, 0.7),
        (BUCKLING, {"table": "eigenvalue number 1", "column": "vx"}, -0.8),
        (FIELD, {"reduce": "max"}, 0.7),
        (FIELD, {"table": "internalField", "reduce": "max"}, 0.7),
        (FORCES, {"column": "total_y"}, [0.2, 0.5]),
        (FORCES, {"format": "csv", "key": "total_x"}, [0.1, 0.4]),
        (FORCES, {"format": "csv", "column": -1}, [0.3, 0.6]),
        (PROBES, {"column": 5}, 5),
        (PROBES, {"row": -1}, [7, 1, 2, 3, 4, 5, 6]),
        ("# Time\tU\tp\n1\t(1 2 3)\t4\n", {"column": "p"}, 4),
        ("# Time\tU\tp\n1\t(1 2 3)\t4\n", {"column": "U_y"}, 2),
        ("# Time\tfield\tat\tmax\n1\tmag(U)\t(1 2 3)\t4\n", {"column": "max"}, 4),
        (SUMS, {"pattern": r"Sum of forces[^(]*\((.*)\)"}, [1, 2, 3]),
    ],
)
def test_the_numbers_in_a_table(read, text, options, expected):
    np.testing.assert_array_equal(read(text, **options), expected)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Cl(f) : 0.3\nCl(r) : 0.2\n", {"key": "Cl"}, r"'Cl\(f\)' with 0.3; 'Cl\(r\)' with 0.2"),
        (NAMED_FIRST, {"column": "u", "reduce": "max"}, "3.5 from lines 4 to 5.*9.5 from lines 3"),
        ("at x u\nroot 0.0 1.5\nmid 1.0 2.5\nleft tip 2.0 9.5\n", {"column": "u"}, "3 values"),
        (HEADED_ROWS, {"column": "u", "reduce": "max"}, "3 from line 4.*9 from lines 2 to 4"),
        ("1 2 3\n2 5 6\n3 9 diverged\n", {"row": -1}, "line 3 has a word among its numbers"),
        ("Cl(f) 0.3\nTotal Cl 0.5\n", {"key": "Cl"}, "several fit"),
        ("CL = 1\ncl = 2\n", {"key": "Cl"}, "several fit"),
        ("Total CL/CD: 15.3\n", {"key": "CD"}, "no number after 'CD'"),
        ("Iter,rms[Rho]\n1,2\n", {"file": "h.csv", "key": "rms[P]"}, "Unknown column"),
        ("Iter rms[Rho]\n1 2\n", {"column": "rms[P]"}, "no column"),
        ("t,Cl(f),Cl(r)\n1,2,3\n", {"file": "h.csv", "key": "Cl"}, r"'Cl\(f\)' and 'Cl\(r\)'"),
        *((f"x = {e}\n", {"key": "x"}, "a scale or a unit") for e in ("1.02us", "2m", "4k7")),
        *((f"x = {e}\n", {"key": "x"}, "may go on") for e in ("1.5 meg", "1.2 E 6", "1 + 2i")),
        ("drag 1.0\ndrag failed\n", {"key": "drag"}, "'failed' is not a number"),
        ("drag = 1.0\ndrag =", {"key": "drag"}, "not a number"),
        (
            PAGES.format("job 7"),
            {"column": "U", "reduce": "max"},
            r'3 from lines 9 to 10 \(which = "last"\); 9 from lines 3 to 10 \(which = "joined"\)',
        ),
        (
            "Wing loads\nn u\n1 2\n\nTail loads\nn u\n1 3\n",
            {"table": "loads", "column": "u"},
            "3 from line 7 .*; 2 from line 3",
        ),
        (
            BUCKLING,
            {"table": "displacements TIP time 1", "column": "vx"},
            r"-0.8 from line 14 .*; 0.7 from line 4 \(which = 0\); 1e-15 from line 8",
        ),
        (BUCKLING, {"table": "displacements", "column": 1, "which": 3}, "has 3 such tables"),
        (PLATE.replace("BOX", "RIB", 1), {"column": "von mises"}, "several ways"),
        (paged(RODS), {"file": "a.f06", "column": "axial stress"}, "several columns.*pyNastran"),
        (paged(RODS), {"table": "rod", "column": 1, "reduce": "max"}, "several entries in each"),
        ("# Time\tmean U\tp\n1\t(1 2 3)\t4\n", {"column": "p"}, "no column 'p'"),
        (FIELD[:-8], {"key": "internalField"}, "ends within the list"),
        (SUMS, {"key": "Total"}, "Sum of forces.*Sum of moments"),
        ("t,U\n1,(1 2 3)\n", {"file": "a.csv", "column": 1}, "not a number"),
    ],
)
def test_a_second_reading_is_an_error(read, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("folders", "last"), [(["95", "120"], "120"), (["1e-05", "0.25", "0.5"], "0.5")]
)
def test_a_wildcard_takes_the_last_match_in_natural_order(tmp_path, folders, last):
    for name in folders:
        (tmp_path / "line" / name).mkdir(parents=True)
        (tmp_path / "line" / name / "x2_U.xy").write_text(f"0 {name}\n1 0\n")
    (tmp_path / "line" / "999").mkdir()
    result = Result("line/*/x2_U.xy", column=1, row=0)
    assert result.read(tmp_path) == float(last)
    assert result.source(tmp_path) == f"line/{last}/x2_U.xy, lines 1 to 2 (2 rows)"
    with pytest.raises(ValueError, match=r"left no file line/\*/p.xy"):
        Result("line/*/p.xy").read(tmp_path)
