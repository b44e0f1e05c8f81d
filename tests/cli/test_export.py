"""`export -o model.py`, and the basis of the table of coefficients."""

import math
import re
from pathlib import Path

import chaospy
import numpy as np
import pytest
from numpy.polynomial import hermite_e, legendre
from numpy_only import predicted

from uqpivot import Study

UNIT = {"distribution": "Uniform", "lower": 0, "upper": 1}


def test_the_surrogate_of_the_best_level_is_exported(cli):
    inputs = {"a": UNIT, "cells": {"levels": [4, 16], "cost": [1, 10]}}
    study = Study("s.h5", inputs, order=2, seed=0, title='The "plate"\nof {Monday}')
    study.run(lambda x: x["a"] ** 2 + 1 / x["cells"], budget=12)
    assert cli("export", "s.h5", "-o", "model.py").out == "model.py\n"
    ran = predicted("model.py", {"a": 0.5}, {"a": 0.5, "cells": 16}, {"a": 0.5, "cells": 4})
    assert [each["y"] for each in ran.results[:2]] == pytest.approx([0.25 + 1 / 16] * 2)
    assert "only for cells = 16" in str(ran.results[2])
    assert ran.text.startswith(
        f'The "plate"\nof {{Monday}}\n\nFrom a study of {len(study.ids)} runs'
    )


def test_the_warnings_of_a_study_travel_with_the_file(cli):
    x = np.linspace(0, 1, 30)
    study = Study("s.h5", {"a": UNIT}, order=2, seed=0)
    study.tell(None, np.exp(x) + 40 * (np.arange(30) == 7), samples=x)
    cli("export", "s.h5", "-o", "model.py")
    warnings = cli("status", "s.h5", "--json").json["warnings"]
    assert "run 7" in warnings[0].lower()
    assert warnings[0] in " ".join(predicted("model.py").text.split())


def test_a_study_without_a_fit_leaves_an_earlier_file(cli):
    Study("s.h5", {"a": UNIT}, order=1, seed=0).run(lambda x: x["a"], budget=6)
    cli("export", "s.h5", "-o", "model.py")
    earlier = Path("model.py").read_text()
    Study("new.h5", {"a": UNIT})
    assert "too few for a fit" in cli("export", "new.h5", "-o", "model.py", status=1).err
    assert Path("model.py").read_text() == earlier


@pytest.mark.slow
def test_a_dependence_that_the_store_lacks_is_refused_with_the_way_on(cli):
    class Above(chaospy.Uniform):
        pass

    first = chaospy.Uniform(0, 1)
    dist = chaospy.J(first, Above(first, 2))
    Study("s.h5", dist, order=2, seed=0).run(lambda x: x[0] + x[1], budget=12)
    assert "Study(path, dist)" in cli("export", "s.h5", "-o", "model.py", status=1).err
    Study("s.h5", dist).surrogate.to_python("model.py")
    assert predicted("model.py", {"x1": 0.5, "x2": 1}).results[0]["y"] == pytest.approx(1.5)


@pytest.mark.slow
def test_the_words_on_the_basis_are_enough_to_evaluate_the_table(cli):
    lognormal = {"distribution": chaospy.LogNormal(1, 0.5), "correlation": {"c": 0.6}}
    inputs = {"a": UNIT, "b": lognormal, "c": chaospy.Normal(-2, 3), "d": chaospy.Gamma(2)}
    study = Study("s.h5", inputs, order=2, seed=0)
    s = study.run(lambda x: np.sin(x["a"] * x["c"]) + x["b"] * x["d"], budget=30)
    printed = cli("export", "s.h5", "--table", "coefficients")
    written = cli("export", "s.h5", "--table", "coefficients", "-o", "c.csv")
    words = Path("c.basis.txt").read_text()
    assert "c.basis.txt" in written.err
    assert words in printed.err
    assert Path("c.csv").read_text() == printed.out
    assert printed.out.startswith("degree_a,degree_b,degree_c,degree_d,y\n")

    point = {"a": 0.3, "b": 2.0, "c": 1.0, "d": 3.5}
    lines = {name: re.search(rf"  {name}: z = (.*?); (.*)", words) for name in point}
    z = {name: eval(lines[name][1], {"x": x, "log": math.log}) for name, x in point.items()}
    z["c"] = eval(re.search(r"z\[c\] = (.*)", words)[1], {"z": z, "b": "b", "c": "c"})

    def polynomial(name, n):
        if "sqrt(2 n + 1) P_n" in lines[name][2]:
            return math.sqrt(2 * n + 1) * legendre.Legendre.basis(n)(z[name])
        if "He_n / sqrt(n!)" in lines[name][2]:
            return hermite_e.HermiteE.basis(n)(z[name]) / math.sqrt(math.factorial(n))
        (a, b), p = map(eval, re.findall(r"\[.*?\]", lines[name][2])), [0, 1]
        for k in range(n):
            p.append(((z[name] - a[k]) * p[-1] - b[k] * p[-2]) / b[k + 1])
        return p[-1]

    total = sum(
        float(row["y"]) * math.prod(polynomial(name, int(row[f"degree_{name}"])) for name in point)
        for row in printed.rows
    )
    assert total == pytest.approx(s(**point), rel=1e-12)
