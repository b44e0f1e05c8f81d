import sys

import chaospy
import numpy as np
import pytest

from uqpivot import Command, Study
from uqpivot.running import Result

# It notes each call, reads a factor from a copied file, and writes two columns.
SCRIPT = """\
echo "$1" >> "$(dirname "$0")/calls"
awk -v a="$2" -v b="$3" '{ print "drag,moment,lift"; printf "%.12g,%.12g,%.12g\\n",
    $1 * (a + 2 * b), a * b, a - b }' mesh.txt > forces.csv
echo converged
"""


class Counted:
    """Solvers of other code that share one count of their calls."""

    def __init__(self):
        self.calls = 0

    def __call__(self, function):
        def solver(x):
            self.calls += 1
            return function(x)

        return solver


class Case:
    """A program with its files, on the unit square."""

    def __init__(self, folder):
        self.folder = folder
        self.write("solve.sh", SCRIPT)
        self.write("mesh.txt", "1\n")
        self.write("deck.txt", "a = {{a}}\n")
        self.write("calls", "")
        laws = {"a": chaospy.Uniform(0, 1), "b": chaospy.Uniform(0, 1)}
        self.study = Study(folder / "s.h5", laws, order=2, seed=0)

    def write(self, name, text):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    def command(self, *columns, named=False, **more):
        results = [Result("forces.csv", column=c, name=c if named else None) for c in columns]
        more = {"files": ["mesh.txt"], "result": results or Result("forces.csv", "drag")} | more
        arguments = ["sh", "solve.sh", "{{id}}", "{{a}}", "{{b}}"]
        return Command(arguments, templates={"deck": "deck.txt"}, base=self.folder, **more)

    def run(self, budget, command=None, **more):
        return self.study.run(command or self.command(), budget=budget, workers=4, **more)

    @property
    def calls(self):
        return len((self.folder / "calls").read_text().split())

    @property
    def drag(self):
        return np.array([1, 2]) @ self.study.samples


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


@pytest.fixture
def counted():
    return Counted()


@pytest.fixture
def square():
    return {"a": chaospy.Uniform(0, 1), "b": chaospy.Uniform(0, 1)}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
