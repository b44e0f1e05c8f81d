"""Where the points of a mesh that moves lie on average, and how far they scatter."""

import numpy as np

from ..arrays import FloatArray
from ..basis import Space
from ..errors import warn
from ..outputs import Mesh, Output
from ..outputs.values import as_record
from .subject import Subject

_SAMPLES = 4096


def mean_shape(subject: Subject, output: Output) -> tuple[Mesh, FloatArray | None]:
    """And each point's root mean square distance from there, if the points move.

    Runs do not follow the inputs' law, so these come from a linear fit of the points.
    """
    assert output.mesh
    if not output.moves:
        return output.mesh, None
    if subject.contents is None:
        warn(
            f"The mesh of {output.name} moves, and a surrogate knows only one run's shape. Give "
            "the Study, for the mean shape.",
            UserWarning,
        )
        return output.mesh, None
    study, space = subject.contents, subject.space
    shapes = {
        run: mesh.points.ravel()
        for run in study.runs.counted.tolist()
        for value in as_record(study.runs.result(run)).values()
        if (mesh := value.mesh) and mesh.topology == output.mesh.topology
    }
    points = np.array(list(shapes.values()))
    centre, rng = points.mean(axis=0), np.random.default_rng(0)
    at_runs: FloatArray = np.zeros((len(points), 0))
    at_law = at_runs
    if subject.can_evaluate:
        strata = np.tile((np.arange(_SAMPLES) + 0.5) / _SAMPLES, (space.dimensions, 1))
        z = space.standard_samples
        at_law = _terms(space, space.quantiles(rng.permuted(strata, axis=1)) if z is None else z)
        at_runs = _terms(space, space.to_standard(study.samples[:, list(shapes)]))
    scales = np.where(at_law.std(axis=0) > 0, at_law.std(axis=0), 1)
    at_runs, at_law = at_runs / scales, at_law / scales
    middle = at_runs.mean(axis=0)
    slopes = np.linalg.lstsq(at_runs - middle, points - centre)[0]
    rest = (points - centre - (at_runs - middle) @ slopes).var(axis=0)
    spread = np.linalg.qr(at_law - at_law.mean(axis=0), "r") @ slopes
    variances = (rest + (spread**2).sum(axis=0) / len(at_law)).reshape(-1, 3)
    mean = centre + (at_law.mean(axis=0) - middle) @ slopes
    return Mesh(mean.reshape(-1, 3), output.mesh.cells), np.sqrt(variances.sum(axis=1))


def _terms(space: Space, z: FloatArray) -> FloatArray:
    """Each input, or for labels whether it has each. A dimension is linear in its own unit."""
    rows = [
        np.isclose(own, law.cells()[0][:, None]) if is_label else physical[None]
        for own, physical, law, is_label in zip(
            z, space.from_standard(z), space.laws, space.unordered, strict=True
        )
    ]
    return np.vstack(rows, dtype=float).T
