"""A derived output as its expression of the other outputs' fits.

That is exact where those are, also for the largest of several, which no smooth fit follows. But it
picks out the errors of a rough curve. So it competes with the fit of the expression's own values,
and is judged at each run by what it gives for the predictions that were made without that run.
"""

from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from ..basis.conditional import resampled
from ..derived import Formula, flat_results
from ..models.derived import Derived, DrawnProfile
from ..models.error_profile import FittedProfile
from ..outputs import RunSet
from ..responses import Response, Single
from ..responses.chosen_places import ChosenPlaces, JointDraws
from ..responses.low_rank import MOST_UNREDUCED
from ..responses.protocol import UNBOUNDED
from ..statistics.output_law import few_points
from ..uncertainty import CrossValidation, ErrorModel
from ..uncertainty.corrections import for_sum

_POINTS, _MOST_VALUES = 2048, 2**24  # with which the places of a large field's extreme are found
_MOST_EXTREME_PLACES = 500
_DRAWS, _FEWEST_RUNS = 24, 4


def applied_to_fits(
    formula: Formula, fits: Response, runs: RunSet, direct: Single
) -> Single | None:
    """`fits` are those of the solver's outputs. None if the `direct` fit is to serve."""
    space, node, results = direct.space, formula.node, flat_results(runs.table)
    values = node(results, runs.samples)
    # A fit has values at the places that a run lacks, and the run's own extreme leaves those out.
    if np.isnan(results[np.isfinite(values[:, 0])][:, node.columns]).any():
        return None
    if len(node.columns) > MOST_UNREDUCED:
        z = few_points(space, _POINTS)[:, : max(_MOST_VALUES // results.shape[1], len(runs))]
        node = node.pruned(fits(z), space.from_standard(z), _MOST_EXTREME_PLACES)
    if len(columns := node.columns) > MOST_UNREDUCED:
        return None
    sources = ChosenPlaces.of(fits, columns)
    # With noise, the mean of the expression is not the expression of the means.
    if not np.isfinite(sources.errors).all() or any(e.error_model.noise for e in sources.parts):
        return None
    parts = tuple(each.function for each in sources.parts)
    given = node.reading(columns), parts, sources.columns, sources.width, direct.polynomial
    predictor, draws = Derived(*given), sources.draws()
    if not parts:  # it is of the inputs alone
        every = np.ones(len(runs), bool)
        draws = JointDraws(np.arange(len(runs)), every * 1.0, results[:, :0], every)
    kept = draws.is_whole & np.isfinite(values[draws.rows, 0])
    if kept.sum() < _FEWEST_RUNS:
        return None
    rows, misses, shares = draws.rows[kept], draws.misses[kept], draws.shares[kept]
    z = space.to_standard(runs.samples[:, rows])
    own = runs.table.values[runs.table.layout.names.index(formula.output.name)][rows].reshape(-1, 1)
    residuals = own - predictor.of(results[np.ix_(rows, columns)] - misses, z)
    checked = replace(CrossValidation.of_residuals(residuals, shares, z), rows=rows)
    drawn = misses[resampled(shares, _DRAWS, np.random.default_rng(0))]
    profile = DrawnProfile(predictor, tuple(map(_profile, sources.parts)), sources.owners, drawn)
    model = ErrorModel(np.nan, profile, checked)
    found = replace(
        direct.with_predictor(predictor), error_model=model, findings=(), bounds=UNBOUNDED
    )
    found = _with_error(found, sources, residuals)
    return None if direct.error < found.error else found


def _with_error(fit: Single, sources: ChosenPlaces, residuals: FloatArray) -> Single:
    model = fit.error_model
    assert model.cross_validation is not None
    size = np.hypot.reduce(np.sqrt(model.cross_validation.shares())[:, None] * residuals, axis=0)
    runs = min((each.error_model.effective_runs for each in sources.parts), default=len(residuals))
    std = fit.statistics.integrand.pilot_moments[1]
    return replace(fit, error_model=for_sum(model, std, size, size, np.array([runs])))


def _profile(part: Single) -> FittedProfile:
    own = part.error_model.profile
    return own if isinstance(own, FittedProfile) else FittedProfile(part.basis, even=1.0)
