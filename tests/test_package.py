import doctest
import inspect
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import uqpivot
from uqpivot import Study
from uqpivot.frequencies import recover, sample_times
from uqpivot.report import write_report
from uqpivot.running import Result

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in setuptools["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert found == set(setuptools["packages"])


def test_the_architecture_names_every_top_level_module():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = [path.name for path in (ROOT / "uqpivot").iterdir() if path.name[0] != "_"]
    assert [name for name in names if f"| `{name}` |" not in page] == ["py.typed"]


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "uqpivot").rglob("*.py"))
    names = Counter(re.findall(r"^class (\w+)", "\n".join(sources), re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_exported_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in uqpivot.__all__:
        assert getattr(uqpivot, name).__doc__
        assert f"`{name}" in manual
    with pytest.raises(AttributeError, match="no attribute 'desing'"):
        _ = uqpivot.desing


PUBLIC = [getattr(uqpivot, name) for name in uqpivot.__all__]
PUBLIC += [Study.run, Study.ask, Study.tell, Result, write_report, sample_times, recover]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__name__)
def test_a_docstring_names_each_parameter_and_has_an_example_that_runs(
    public, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(public)
    if public not in (uqpivot.AccuracyWarning, uqpivot.Design, uqpivot.Surrogate):
        headings = re.findall(r"^[\w*][^\n:]*", text.partition("Parameters\n")[2], re.MULTILINE)
        named = set(re.findall(r"\w+", " ".join(headings)))
        assert set(inspect.signature(public).parameters) - {"self"} <= named
    names = dict(vars(inspect.getmodule(public)))
    example = doctest.DocTestParser().get_doctest(text, names, public.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
