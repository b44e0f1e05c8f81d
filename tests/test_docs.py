"""Every example in the manual runs, and every link in it leads somewhere.

A page's `python` and `sh` blocks run in order in an empty folder. A block below a comment
`<!-- file: name -->` is saved under that name, and one below `<!-- not run -->` is passed over.
`bash` blocks install, benchmark or need a cluster, and are not run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    return [
        (mark, language, text)
        for mark, language, text in BLOCK.findall(page.read_text(encoding="utf-8"))
        if mark.startswith("file: ") or (language in ("python", "sh") and mark != "not run")
    ]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.slow
@each([page for page in PAGES if examples(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {"__name__": "example"}
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for mark, language, text in examples(page):
        if mark:
            Path(mark.removeprefix("file: ")).write_text(text, encoding="utf-8")
        elif language == "sh":
            subprocess.run(["sh", "-ec", text], check=True)
        else:
            exec(compile(text, str(page), "exec"), namespace)


@each(PAGES)
def test_the_links_lead_somewhere(page):
    for target, heading in re.findall(
        r"\]\(([^:)#]*)#?([^:)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"]({page.relative_to(ROOT)})" not in readme] == []


def test_the_gallery_has_every_shipped_study():
    shown = re.findall(r"\]\(gallery/(\w+)\.png\)", (ROOT / "docs/gallery.md").read_text("utf-8"))
    assert sorted(shown) == sorted(path.stem for path in (ROOT / "workflows").glob("*.toml"))
