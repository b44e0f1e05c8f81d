"""Every kind of surrogate, made through the public interface alone, so that any release can."""

import warnings
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import chaospy
import numpy as np

import uqpivot

SQUARE = chaospy.Iid(chaospy.Uniform(-1, 1), 2)
NARROWER = chaospy.J(chaospy.Uniform(-0.5, 0.9), chaospy.Beta(2, 2, -1, 1))
CORRELATED = chaospy.MvNormal([0, 0], [[0.1, 0.05], [0.05, 0.1]])
SAMPLES = np.random.default_rng(0).uniform(-1, 1, (2, 500))
TIMES, PLACES = np.linspace(0, 1, 18), np.linspace(0, 1, 2010)
OFFSET = 0.5  # by which a solver differs in its validation runs


def number(x):
    return np.exp(0.6 * x[0]) + 0.5 * np.sin(2 * x[1]) + 0.2 * x[0] * x[1]


def kinked(x):
    return np.abs(x[0] + 0.5 * x[1] - 0.2) + 0.3 * x[1]


def vector(x):
    return np.array([number(x), 3 * np.cos(x[0] + x[1]), x[0] / (3 + x[1])])


def curve(x):
    return kinked(x) * TIMES + np.sin(TIMES + x[0])


def field(x):
    return (kinked(x) * PLACES + np.sin(2 * PLACES + x[1])) * (PLACES > 0)


def named(x):
    return {"peak": kinked(x), "force": vector(x)[:2], "gain": x[0] + 1j * number(x)}


def partly_missing(x):
    """A curve that ends early in some runs, and an output that no run has."""
    return {"early": np.where((TIMES < 0.6) | (x[0] < 0.4), curve(x), np.nan), "never": None}


def discharge(x):
    spent = TIMES / (0.7 + 0.35 * x[0])
    return np.where(spent <= 1, 2 + 0.3 * x[1] * np.cos(9 * spent), np.nan)


def fraction(x):
    return np.clip(1.5 * number(x) - 1, 0, 1)


def with_gradient(x):
    slopes = 0.6 * np.exp(0.6 * x[0]) + 0.2 * x[1], np.cos(2 * x[1]) + 0.2 * x[0]
    return number(x), np.array(slopes)


def ridge_with_gradient(x):
    value = np.tanh(3 * x[0] + 2 * x[1])
    return value, (1 - value**2) * np.array([3, 2])


def noisy(solver, std=0.1):
    rng = np.random.default_rng(1)
    return lambda x: (exact := solver(x)) + rng.normal(0, std, np.shape(exact))


def by_name(run):
    return run["gain"] * number([run["a"], 0.3]) * {"steel": 1, "brass": 2}[run["metal"]]


NAMED_INPUTS = {"a": chaospy.Uniform(-1, 1), "metal": ["steel", "brass"], "gain": 2.0}
CURVE = {"y": {"axis": TIMES, "unit": "V"}}
LARGEST_FORCE = {"largest": {"expression": "max(force_0, force_1 / 2) + x2 / 4"}}
WITHIN_BOUNDS = {"y": {"bounds": (0, 1)}}

# Each is a solver, and the settings of its study.
STUDIES = {
    "number": (number, {"order": 3}),
    "chosen polynomial": (number, {"model": "polynomial"}),
    "kinked": (kinked, {}),
    "constant": (lambda x: 2.0, {}),
    "bounded": (fraction, {"order": 3, "outputs": WITHIN_BOUNDS}),
    "plateaus": (fraction, {}),
    "ending curve": (discharge, {"outputs": CURVE}),
    "vector": (vector, {"order": 3}),
    "named": (named, {}),
    "curve": (curve, {"order": 3, "outputs": CURVE}),
    "kinked curve": (curve, {"outputs": CURVE}),
    "bounded curve": (curve, {"order": 3, "outputs": {"y": {"axis": TIMES, "bounds": (-1, 1.5)}}}),
    "field": (field, {"order": 3}),
    "kinked field": (field, {"outputs": {"y": {"bounds": (-0.7, None)}}}),
    "partly missing": (partly_missing, {"order": 2, "outputs": {"early": {"axis": TIMES}}}),
    "stochastic": (number, {"order": 2, "stochastic": True, "noise": 0.1}),
    "stochastic vector": (vector, {"order": 2, "stochastic": True, "noise": 0.1}),
    "stochastic field": (field, {"order": 2, "stochastic": True, "noise": 0.05}),
    "gradients": (ridge_with_gradient, {"gradients": True}),
    "gradients at an order": (with_gradient, {"order": 4, "gradients": True}),
    "dependent": (number, {"order": 3, "dist": CORRELATED}),
    "samples": (number, {"order": 3, "dist": SAMPLES}),
    "inputs by name": (by_name, {"order": 3, "dist": NAMED_INPUTS}),
    "derived": (lambda x: {"force": vector(x)}, {"order": 4, "outputs": LARGEST_FORCE}),
    "validated": (number, {"order": 3, "validation": 10}),
    "validated and stochastic": (
        number,
        {"order": 4, "validation": 10, "stochastic": True, "noise": 0.1},
    ),
    "refuted number": (number, {"order": 5, "refuted": True}),
    "refuted vector": (lambda x: {"force": vector(x)}, {"order": 5, "refuted": True}),
    "refuted field": (field, {"order": 5, "refuted": True}),
    "refuted and stochastic": (
        number,
        {"order": 5, "refuted": True, "stochastic": True, "noise": 0.001},
    ),
}
SINCE_0_2 = {"plateaus", "ending curve", "derived"}
UNDER_ANOTHER_LAW = ["kinked", "bounded", "named", "curve", "field", "partly missing", "stochastic"]


def run_study(kind, path):
    solver, settings = STUDIES[kind]
    settings = dict(settings)
    dist, gradients = settings.pop("dist", SQUARE), settings.pop("gradients", False)
    if std := settings.pop("noise", 0):
        solver = noisy(solver, std)
    if not settings.pop("refuted", False):
        study = uqpivot.Study(path, dist, seed=0, **settings)
        study.run(solver, budget=40, gradients=gradients)
        return study
    study = uqpivot.Study(path, dist, seed=0, validation=10, **settings)
    while len(asked := study.ask(budget=70)):
        shifts = OFFSET * _validation_runs(study)[asked.ids]
        results = map(solver, asked.samples.T)
        study.tell(asked.ids, list(map(_shifted, results, shifts)))
    return study


def _validation_runs(study):
    return study._store.read().runs.held_out


def _shifted(result, shift):
    is_named = isinstance(result, dict)
    return {k: v + shift for k, v in result.items()} if is_named else result + shift


def _fitted(solver, runs=40, copies=1, **options):
    x = np.repeat(SQUARE.sample(runs, rule="halton"), copies, axis=1)
    return uqpivot.fit_samples(SQUARE, x, [solver(each) for each in x.T], **options)


def _of_design(solver, seed, **options):
    design = uqpivot.design(SQUARE, 3, 30, method="volume", rng=seed)
    return uqpivot.fit(design, [solver(each) for each in design.samples.T], **options)


OTHERS = {
    "too few runs": lambda: _fitted(number, 6),
    "replicated": lambda: _fitted(noisy(number), 20, 3, order=3),
    "stochastic and kinked": lambda: _fitted(noisy(kinked, 0.02), 60, stochastic=True),
    "average": lambda: uqpivot.Surrogate.average(_of_design(vector, seed) for seed in range(3)),
    "average of models": lambda: uqpivot.Surrogate.average(_fitted(kinked, n) for n in (30, 36)),
    "one output": lambda: surrogate_of("named")["peak"],
    "complex output": lambda: surrogate_of("named")["gain"],
    "place of a curve": lambda: surrogate_of("kinked curve")[5],
    "place of a bounded curve": lambda: surrogate_of("bounded curve")[-1],
    "place of a field": lambda: surrogate_of("kinked field")[1500],
} | {
    f"{kind} under another law": lambda kind=kind: surrogate_of(kind).under(NARROWER)
    for kind in UNDER_ANOTHER_LAW
}
KINDS = [*STUDIES, *OTHERS]


@cache
def _folder():
    return TemporaryDirectory()


@cache
def study_of(kind):
    with warnings.catch_warnings(action="ignore"):
        study = run_study(kind, Path(_folder().name) / f"{kind}.h5")
        assert study.surrogate is not None
    return study


@cache
def surrogate_of(kind):
    with warnings.catch_warnings(action="ignore"):
        return study_of(kind).surrogate if kind in STUDIES else OTHERS[kind]()


def law_of(kind):
    """That of its inputs."""
    if kind in STUDIES:
        return STUDIES[kind][1].get("dist", SQUARE)
    return NARROWER if kind.endswith("another law") else SQUARE
