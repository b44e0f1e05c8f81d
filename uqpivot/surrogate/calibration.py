"""The posterior law of the inputs, given measurements of the outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import chi2

from ..arrays import IntArray, Seed
from ..basis.conditional import of_samples
from ..errors import gathered, warn
from ..outputs.layout import with_unit
from ..outputs.measured import Measurement, measurements
from ..statistics.output_law import few_points
from ..statistics.posterior import PosteriorSample, sample_posterior
from ..summaries.posterior import Update
from .likelihood import MeasuredLikelihood
from .named import NamedResponse
from .other_laws import moved

# Small samples find how large the surrogate's error is where the posterior lies, and that moves it.
_PILOT, _MOST_PILOTS, _SETTLED = 256, 4, 1.5
_PRIOR_POINTS = 2**13
_ROUGH = 0.5  # of the other errors; so much widens the posterior by an eighth
_FALSE_ALARM = 1e-3


class TooFewRunsError(ValueError):
    """For a measured output's error to be known."""


@dataclass(frozen=True, eq=False)
class Calibration:
    likelihood: MeasuredLikelihood
    posterior: PosteriorSample

    @classmethod
    def of(
        cls, fit: NamedResponse, measured: Mapping[str, Any], rng: Seed, *, is_pilot: bool = False
    ) -> "Calibration":
        """`measured` is from `read_measured`."""
        likelihood = MeasuredLikelihood(fit, own := measurements(measured, fit.layout))
        for each in own:
            errors = MeasuredLikelihood(fit, [each]).selection.errors
            if np.isnan(errors).any():
                raise TooFewRunsError(
                    f"The surrogate's error is not known where {each.name} was measured, so "
                    "nothing can be calibrated by it. Add runs that have a value there."
                )
        generator, space = np.random.default_rng(rng), fit.response.space
        for _ in range(_MOST_PILOTS):
            with gathered():
                found = sample_posterior(space, likelihood, generator, _PILOT, 1)
            before, after = likelihood.growth, likelihood.growth_at(found.z[:, :_PILOT])
            likelihood = replace(likelihood, growth=after)
            if np.abs(np.log(after / before)).max() < np.log(_SETTLED):
                break
        return cls(
            likelihood, found if is_pilot else sample_posterior(space, likelihood, generator)
        )

    @property
    def roughest(self) -> tuple[Measurement, float] | None:
        """If the surrogate's error widens the posterior: whose, and how large it is."""
        ratio, shares = self.likelihood.roughness(self.posterior.z[:, :_PILOT])
        own = np.split(shares, self._starts[1:])
        worst = self.likelihood.measured[int(np.argmax([each.sum() for each in own]))]
        return (worst, ratio) if ratio > _ROUGH else None

    @property
    def misfit(self) -> str:
        """Words, if the measurements are far from all that the inputs' law allows; else ""."""
        logs, count = (
            self.likelihood(self.posterior.z),
            len(deviations := self.likelihood.deviations),
        )
        # For a linear model, this sum at the likeliest point follows the law of chi squared.
        least, limit = -2 * logs.max(), chi2.isf(_FALSE_ALARM, count)
        if least + self.posterior.shift**2 <= limit:
            return ""
        advice = "Check the values, their units and each std, or widen the inputs' laws."
        if least <= limit and least < self.posterior.shift**2:
            return (
                "No likely input explains the measurements: those that do lie "
                f"{self.posterior.shift:.1f} standard deviations out in their law. {advice}"
            )
        misses = self.likelihood.misses(self.posterior.z[:, [logs.argmax()]])[0]
        worst = int(np.argmax(np.abs(misses) / deviations))
        number = int(np.searchsorted(self._starts, worst, "right")) - 1
        own = self.likelihood.measured[number]
        value = own.values[worst - self._starts[number]]
        found, wanted = (
            with_unit(f"{e:.4g}", own.output.unit) for e in (value - misses[worst], value)
        )
        return (
            f"No input explains the measurements. The best gives {found} for {own.name}, where "
            f"{wanted} was measured, and chi squared is {least:.3g} for {count} measured. The "
            f"posterior cannot be relied on. {advice}"
        )

    @property
    def _starts(self) -> IntArray:
        return np.cumsum([0, *(len(each.values) for each in self.likelihood.measured)])[:-1]


def calibrated(fit: NamedResponse, measured: Mapping[str, Any], rng: Seed) -> NamedResponse:
    if fit.noiseless:
        return calibrated(fit.noiseless, measured, rng).with_noise()
    found, space = Calibration.of(fit, measured, rng), fit.response.space
    if misfit := found.misfit:
        warn(misfit)
    if roughest := found.roughest:
        warn(
            f"The surrogate of {roughest[0].name} is too rough where the posterior lies: its error "
            f"is {roughest[1]:.2g} times that of the measurements, and widens the posterior. A "
            "study that is given them, as `measured`, makes its next runs there."
        )
    posterior = replace(
        of_samples(space, space.from_standard(found.posterior.z)), is_posterior=True
    )
    return moved(fit, posterior, np.full(space.dimensions, np.nan), fit.stated)


def updates_of(prior: NamedResponse, posterior: NamedResponse) -> list[Update]:
    """Of each column of the inputs, and then of each output that is one number."""
    inputs, fits = prior.inputs, (prior, posterior)
    z = [few_points(each.response.space, _PRIOR_POINTS) for each in fits]
    before, after = (fit.response.space.from_standard(e) for fit, e in zip(fits, z, strict=True))
    units = {each["name"]: each.get("unit", "") for each in inputs.entries}
    found = [
        Update(name, units.get(name, ""), before[n], after[n], n, inputs.labels.get(n, ()))
        for n, name in enumerate(inputs.columns)
    ]
    for output in (each for each in prior.layout.outputs if each.size == 1):
        old, new = (fit.outputs()[output.name](e)[:, 0] for fit, e in zip(fits, z, strict=True))
        if np.isfinite(old).all():
            found.append(Update(output.name, output.unit, old, new))
    return found


def posterior_samples(fit: NamedResponse) -> dict[str, Any] | None:
    """By input: numbers, labels, or a field's values as (samples, points)."""
    fit = fit.noiseless or fit
    if not (space := fit.response.space).is_posterior or space.samples is None:
        return None
    found = {}
    for each, at in fit.inputs.places():
        rows = space.samples[at]
        if each["kind"] == "field":
            found[each["name"]] = np.array(list(map(fit.inputs.random_field(each).values, rows.T)))
        elif "labels" in each:
            found[each["name"]] = np.array(each["labels"], object)[rows[0].round().astype(int)]
        else:
            found[each["name"]] = rows[0].copy()
    return found
