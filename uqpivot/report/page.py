"""The report: one HTML page that needs nothing else."""

import base64
import io
import os
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from ..outputs.measured import read_measured
from ..running.folders import named_after
from ..study import Study
from .calibration import calibration_section
from .findings import findings
from .sections import Panel, check_panels, output_sections, overview
from .subject import Subject, subject_of
from .tables import causes, input_table, run_tables

# Text stays text, so that the reader's own fonts serve for any alphabet.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "uqpivot", "font.size": 9.5}


def write_report(
    study: Study,
    path: str | os.PathLike[str] | None = None,
    *,
    measured: Mapping[str, Any] | None = None,
) -> Path:
    """Write the report of a study, finished or not, as one HTML page, and return its path.

    Parameters
    ----------
    study
        A `Study`.
    path
        The page's. By default it lies beside the store, and ends in .html.
    measured
        Measurements as for `Surrogate.calibrated`, whose posterior the page then shows. By default
        they are those that the study last ran with.

    Examples
    --------
    >>> import chaospy, uqpivot
    >>> write_report(uqpivot.Study("new.h5", chaospy.Uniform(0, 1))).name
    'new.html'
    """
    if not isinstance(study, Study):
        raise TypeError(f"Got a {type(study).__name__}, but a report needs a Study.")
    target = named_after(study.path, ".html") if path is None else Path(path)
    if target.suffix.lower() not in (".html", ".htm") or target.resolve() == study.path.resolve():
        raise ValueError(f"The report cannot be written to {target}. Give a name ending in .html.")
    subject = subject_of(study)
    measured = subject.study.goal.get("measured") if measured is None else read_measured(measured)
    calibration = [calibration_section(subject, measured)] if measured and subject.fit else []
    loader = jinja2.PackageLoader("uqpivot.report", ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    failures, other_failures = causes(subject)
    text = pages.get_template("page.html").render(
        title=subject.study.settings.title or study.path.stem,
        solver=subject.study.goal.get("solver_name"),
        overview=overview(subject),
        findings=findings(subject),
        sections=calibration + output_sections(subject),
        checks=check_panels(subject),
        picture=partial(_picture, subject),
        inputs=input_table(subject),
        run_tables=run_tables(subject),
        failures=failures,
        other_failures=other_failures,
        settings=subject.study.settings,
        terms=subject.study.fit.terms if subject.study.fit else None,
        store=study.path.name,
        written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        version=version("uqpivot"),
    )
    target.write_text(text, encoding="utf-8", errors="backslashreplace")
    return target


def _picture(subject: Subject, panel: Panel) -> str:
    """The plot as the address of an image. In an image, no text of a user's can act as markup."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, drawing = Figure(figsize=(4.4, 3.5), layout="constrained"), io.BytesIO()
        panel.draw(subject, figure.subplots())
        figure.savefig(drawing, format="svg", dpi=200, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
