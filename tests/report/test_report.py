import base64
import itertools
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import chaospy
import numpy as np
import pytest
from matplotlib.figure import Figure

import uqpivot
from uqpivot import report

pytestmark = pytest.mark.filterwarnings(
    "ignore::uqpivot.errors.AccuracyWarning", "ignore:.*of the runs failed"
)

SQUARE = chaospy.Iid(chaospy.Uniform(), 2)
MARKUP = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.pictures, self.text = set(), [], {}, ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.tags.add(tag)
        self.links += [found[key] for key in ("src", "href") if key in found]
        if tag == "img":
            drawing = ElementTree.fromstring(base64.b64decode(found["src"].partition(",")[2]))
            self.pictures[found["alt"]] = " ".join(drawing.itertext())

    def handle_data(self, data):
        self.text += data


def page_of(study):
    return Page(report.write_report(uqpivot.Study.open(study.path)).read_text(encoding="utf-8"))


def axes():
    return Figure().subplots()


def polynomial(x):
    return x[0] + 3 * x[1] ** 2


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "beam.h5"
    made = uqpivot.Study(path, SQUARE, order=2, seed=0, names=["width", "load"], outputs="stress")
    made.run(polynomial, budget=40, tolerance=1e-12)
    return made


@pytest.mark.slow
def test_the_page_opens_with_the_answer_and_needs_nothing_else(study):
    page = page_of(study)
    variance = 1 / 12 + 4 / 5
    assert f"stress has a mean of 1.5 and a standard deviation of {variance**0.5:.4g}" in page.text
    assert "is 91% for load and 9.4% for width" in page.text
    assert "Follows the solver closely." in page.text
    assert study.stop.message in page.text
    assert list(page.pictures) == [
        "Which inputs matter",
        "Distribution",
        "Response",
        "Along load",
        "Along width",
        "Error against runs",
        "Where the solver ran",
        "Predicted against solver",
    ]
    assert all(link.startswith("data:image/") for link in page.links)
    assert not page.tags & {"script", "link", "iframe"}


@pytest.mark.slow
def test_names_and_errors_stay_text(tmp_path):
    def solver(x):
        if x[0] > 0.8:
            raise ValueError(MARKUP)
        return polynomial(x)

    names = [MARKUP, r"_cost $\oops$ 温度"]
    study = uqpivot.Study(tmp_path / "a&b.h5", SQUARE, order=2, seed=0, names=names)
    study.run(solver, budget=60)
    page = page_of(study)
    assert "script" not in page.tags | Page(study._repr_html_()).tags
    assert f"{len(study.failures)} \N{MULTIPLICATION SIGN} ValueError: {MARKUP}" in page.text
    assert "the failures cluster" in page.text
    assert "Follows the solver closely." not in page.text
    assert all(name in page.pictures["Which inputs matter"] for name in names)
    assert f"failed ({len(study.failures)})" in page.pictures["Where the solver ran"]


@pytest.mark.slow
def test_a_report_while_the_study_runs(tmp_path):
    study = uqpivot.Study(tmp_path / "live.h5", SQUARE, order=2, seed=0)
    calls, pages = [], []

    def solver(x):
        calls.append(x)
        if len(calls) in (1, 39):
            pages.append(page_of(study))
        return np.exp(x[0] + x[1])

    study.run(solver, budget=40, tolerance=1e-12)
    assert "too few finished runs" in pages[0].text
    assert "38 runs finished" in pages[1].text
    assert "has a mean of" in pages[1].text
    assert all("Still running" in page.text for page in pages)


def test_a_field_gets_its_band_and_its_indices(tmp_path):
    times = np.linspace(0, 1, 30)
    study = uqpivot.Study(tmp_path / "field.h5", SQUARE, order=1, seed=0, outputs="height")
    study.run(lambda x: times * x[0] + (1 - times) * x[1], budget=12)
    assert "Over the 30 values of height" in page_of(study).text
    line = report.plot_field_sobol(study, axes(), positions=times).lines[0]
    np.testing.assert_allclose(
        line.get_ydata(), times**2 / (times**2 + (1 - times) ** 2), atol=1e-9
    )
    band = report.plot_field(study, axes(), positions=times).collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 0, 1]), [0.05, 0.95], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dist", "solver", "words"),
    [
        (chaospy.LogNormal(), lambda x: np.log(x[0]), "x1 is the only input"),
        (SQUARE, lambda x: 7, "y was 7 in every run"),
        (SQUARE, lambda x: [np.sin(60 * x[0]), 1e9 * x[1]], "Not to be relied on"),
        (chaospy.MvNormal([0, 0], [[1, 0.5], [0.5, 1]]), sum, "The Shapley effect"),
        (chaospy.J(chaospy.DiscreteUniform(0, 1), chaospy.Normal()), sum, "is 80% for x2"),
        (np.cumsum(np.random.default_rng(0).random((2, 300)), axis=0), sum, "The Shapley effect"),
        (chaospy.Iid(chaospy.Uniform(), 20), lambda x: x[7], "other 19 inputs together"),
    ],
    ids=["one", "constant", "hidden", "dependent", "switch", "samples", "twenty"],
)
def test_every_kind_of_study_has_a_page(tmp_path, dist, solver, words):
    study = uqpivot.Study(tmp_path / "kind.h5", dist, order=1, seed=0)
    study.run(solver, budget=45)
    text = page_of(study).text
    assert words in text
    assert not re.search(r"\bnan\b", text)


def test_the_plots_show_the_studys_own_numbers(study):
    bars = report.plot_sobol(study, axes()).containers[0]
    np.testing.assert_allclose(bars.datavalues, study.surrogate.sobol_first[::-1])
    points = report.plot_design(study, axes()).collections[0].get_offsets()
    np.testing.assert_array_equal(points, study.samples.T)
    runs = report.plot_error(study, axes()).lines[0].get_xdata()
    assert list(runs) == [fit.runs for fit in study.history]
    contours = report.plot_response(study.surrogate, axes()).collections[0]
    assert (contours.zmin, contours.zmax) == pytest.approx((0, 4), abs=1e-9)
    density, edges, _ = report.plot_distribution(study, axes()).patches[0].get_data()
    assert density @ np.diff(edges**2 / 2) == pytest.approx(1.5, abs=0.01)


def test_held_out_predictions_are_refits_without_the_run(tmp_path):
    study = uqpivot.Study(tmp_path / "line.h5", chaospy.Uniform(), order=1, seed=0)
    x = np.linspace(0, 1, 9)
    study.tell(None, np.exp(x), samples=x[None])
    shown = report.plot_validation(study, axes()).collections[0].get_offsets()
    refits = [np.polyfit(np.delete(x, i), np.exp(np.delete(x, i)), 1) for i in range(9)]
    expected = [np.polyval(line, point) for line, point in zip(refits, x, strict=True)]
    np.testing.assert_allclose(shown[np.argsort(shown[:, 0]), 1], expected)


def test_notebooks_get_the_figures(study):
    assert "load0.90570.9057" in Page(study._repr_html_()).text
    assert "Mean1.5" in Page(study.surrogate._repr_html_()).text


def test_mistakes_are_explained_and_overwrite_nothing(study):
    with pytest.raises(ValueError, match=r"ending in \.html"):
        report.write_report(study, study.path)
    with pytest.raises(ValueError, match="Did you mean 'stress'"):
        report.plot_sobol(study, axes(), output="stres")
    with pytest.raises(TypeError, match="needs a Study"):
        report.plot_error(study.surrogate, axes())
    with pytest.raises(TypeError, match=r"Study\.open"):
        report.plot_sobol("beam.h5", axes())
    assert len(uqpivot.Study.open(study.path).evals) == len(study.evals)


@pytest.mark.slow
def test_seven_outputs_have_a_row_and_a_verdict_each(tmp_path):
    def circuit(x):
        easy = {f"gain_{k}": 1e4 * x[0] + k for k in range(5)}
        return easy | {"delay": 1e-4 * x[1], "settling": np.sin(40 * x[1])}

    settings = {"title": MARKUP, "description": "Of a filter.", "outputs": {"delay": {"unit": "s"}}}
    study = uqpivot.Study(tmp_path / "s.h5", SQUARE, order=1, seed=0, names=["R", "L"], **settings)
    study.run(circuit, budget=40)
    page = page_of(study)
    text = " ".join(page.text.split())
    assert f"{MARKUP} Of a filter." in text
    assert "Solver: circuit (Python)" in text
    row = r"delay 5e-05 s 2.887e-05 s 5.00e-06 s\(.*?\) 9.500e-05 s\(.*?\)\S+L 100% Follows the"
    assert re.search(row, text), text[text.index("delay") :][:200]
    assert re.search(r"settling[^F]*Not to be relied on.*Take care with settling\.", text)
    assert text.index("Sobol indices of settling") < text.index("Error against runs")
    assert "script" not in page.tags


def test_a_curve_is_drawn_over_its_axis_and_checked_without_its_mean(tmp_path):
    times = np.linspace(0, 2e-3, 30)
    outputs = {"v": {"axis": times, "unit": "V", "axis_name": "time", "axis_unit": "s"}}
    study = uqpivot.Study(tmp_path / "s.h5", SQUARE, order=1, seed=0, outputs=outputs)
    study.run(lambda x: 1e5 * times + np.sin(30 * x[0]), budget=30)
    ax = report.plot_field(study, axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time [s]", "v [V]")
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), times)
    shown = report.plot_validation(study, axes()).collections[0].get_offsets()
    assert np.corrcoef(shown.T)[0, 1] < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "ends", [(0.009, 0.011), (9.99e-4, 1.001e-3), (7.8e-9, 7.9e-9), (-2e4, -1e4)]
)
def test_tick_labels_do_not_run_into_each_other(tmp_path, ends):
    study = uqpivot.Study(
        tmp_path / "s.h5", chaospy.Iid(chaospy.Uniform(*ends), 2), order=1, seed=0
    )
    study.run(sum, budget=8)
    for plot in (report.plot_response, report.plot_design, report.plot_distribution):
        figure = Figure(figsize=(4.4, 3.5), layout="constrained")
        ax = plot(study, figure.subplots())
        figure.draw_without_rendering()
        low, high = ax.get_xlim()
        labels = [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]
        boxes = [each.get_window_extent() for each in labels]
        assert len(boxes) > 1
        assert all(left.x1 + 3 < right.x0 for left, right in itertools.pairwise(boxes))


def test_separate_numbers_are_drawn_as_a_field_in_their_order():
    x = np.linspace(0, 1, 12)[None]
    fit = uqpivot.fit_samples(chaospy.Uniform(0, 1), x, {"a": x[0], "b": 3 * x[0]}, order=1)
    assert report.plot_field(fit).lines[0].get_ydata() == pytest.approx([0.5, 1.5])
