"""The models learn from the runs as they come, and each new run first tests them.

Leave-one-out residuals are too small once hyperparameters have been tuned on the same runs. Unless
a model allows for that, this optimism is measured on each round's new runs, and scales them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..uncertainty.corrections import winners_curse
from .catalogue import MODELS
from .protocol import LeaveOneOut, Model, Posterior
from .training import TrainingSet

_LOST = 0.2  # a relative leave-one-out error above which a fresh start is tried too
_RETRIALS = range(32, 400)  # and it is tried whenever the runs pass a power of two
_GROWTH = 1.3
_PRESUMED_OPTIMISM, _PRESUMPTION = 2.0, 5  # before any is measured, and the runs that it counts as
_FIRST_SHARE, _FIRST_RUNS, _MOST_FIRST_RUNS = 0.4, 6, 150
_FAR_BEHIND, _FAIR_TRIAL = 100.0, 30  # in squared residuals, and after this many runs


@dataclass(frozen=True)
class Learner:
    """A model, and its record."""

    model: Model
    optimism_sums: tuple[float, float] = (0.0, 0.0)  # its logarithm times runs, and runs
    typical_error: float = 1.0  # the geometric mean of its squared residuals when it last learned
    runs: int = 0  # how many it had then

    @property
    def optimism(self) -> float:
        """How many times too small its leave-one-out residuals are."""
        if self.model.allows_for_tuning:
            return 1.0
        total, runs = self.optimism_sums
        presumed = _PRESUMPTION * np.log(_PRESUMED_OPTIMISM)
        measured = float(np.exp((total + presumed) / (runs + _PRESUMPTION)))
        return self.model.handicap * max(measured, 1)

    def fit(self, runs: TrainingSet) -> Posterior | None:
        if (posterior := self.model.fit(runs)) is None:
            return None
        posterior.residuals *= self.optimism * winners_curse(len(runs))
        return posterior

    def to_notes(self) -> dict[str, Any]:
        record = {"surprises": list(self.optimism_sums), "miss": self.typical_error}
        return self.model.to_notes() | record | {"runs": self.runs}

    @classmethod
    def from_notes(cls, name: str, notes: dict[str, Any]) -> "Learner":
        model = MODELS[name].from_notes(notes)
        return cls(model, tuple(notes["surprises"]), notes["miss"], notes["runs"])


def learn(
    names: list[str],
    runs: TrainingSet,
    seen: int,
    earlier: dict[str, Learner],
    leaders: set[str],
    to_beat: float,
    *,
    repeats: bool = True,
) -> tuple[dict[str, Learner], set[str]]:
    """The learners after the runs, taken in their order, and the names of those that rest.

    The first `seen` runs left them as they are in `earlier`, and the `leaders` never rest. A long
    stretch of new runs is taken in stages, so that the last ones measure the optimism of a model
    much like the final one. Unless it `repeats`, nothing is learned from the same runs again.
    """
    count = len(runs)
    first = min(count, max(_FIRST_RUNS, min(int(_FIRST_SHARE * count), _MOST_FIRST_RUNS)))
    if all(name in earlier for name in names):
        learners = {name: earlier[name] for name in names}
        if not repeats and seen == count == max(each.runs for each in learners.values()):
            return learners, _resting(learners, count, to_beat) - leaders
    else:
        learners, seen = {name: Learner(MODELS[name].initial(runs.space)) for name in names}, first
        for _ in range(2):
            learners = _stage(learners, set(), runs[:first], 0)
    start = max(seen, first)
    stages = max(1, math.ceil(math.log(count / start, _GROWTH) - 0.3))
    for size in np.geomspace(start, count, stages + 1).round().astype(int)[1:].tolist():
        resting = _resting(learners, size, to_beat) - leaders
        learners, seen = _stage(learners, resting, runs[:size], size - seen), size
    return learners, resting


def least_error(learners: dict[str, Learner]) -> float:
    """The least typical error, of the models for which that says enough."""
    plain = [each.typical_error for each in learners.values() if not each.model.uneven_error]
    return min(plain, default=np.inf)


def _resting(learners: dict[str, Learner], runs: int, to_beat: float) -> set[str]:
    """A model that is far behind costs no time until the runs have doubled."""
    best = min(to_beat, least_error(learners))
    return {
        name
        for name, each in learners.items()
        if each.typical_error > _FAR_BEHIND * best and _FAIR_TRIAL <= each.runs > runs / 2
    }


def _stage(
    learners: dict[str, Learner], resting: set[str], runs: TrainingSet, new: int
) -> dict[str, Learner]:
    if not runs.output_weights.any():
        return learners
    return {
        name: each if name in resting else _learned(each, runs, new)
        for name, each in learners.items()
    }


def _learned(learner: Learner, runs: TrainingSet, new: int) -> Learner:
    model = learner.model
    if (found := model.learn(runs)) is None:
        return Learner(model.initial(runs.space))
    doubled = learner.runs.bit_length() < len(runs).bit_length() and len(runs) in _RETRIALS
    if new > 0 and (found.squared_residuals.mean() > _LOST or doubled):
        # Small steps seldom undo an early mistake, such as putting everything down to noise.
        afresh = model.initial(runs.space).learn(runs)
        afresh = afresh and afresh.model.learn(runs)
        found = max(found, afresh or found, key=lambda each: each.log_likelihood)
    total, count = learner.optimism_sums
    if new > 0 and not model.allows_for_tuning and (before := model.leave_one_out(runs)):
        total, count = total + new * _optimism(before, found, new), count + new
    typical = float(np.exp(np.log(found.squared_residuals + 1e-28).mean()))
    return Learner(found.model, (float(total), float(count)), typical, len(runs))


def _optimism(before: LeaveOneOut[Model], after: LeaveOneOut[Model], new: int) -> float:
    """The logarithm of the factor by which learning from the new runs has flattered the residuals.

    One measure is how much easier the new runs became, beside the old ones. That is steady, but
    misses what many fits have worn in. The other is how far their scores were from today's.
    """
    early, late = before.scores + 1e-24, after.scores + 1e-24
    contrasts = [np.sqrt(s[-new:]).mean() / np.sqrt(s[:-new]).mean() for s in (early, late)]
    measures = np.log([contrasts[0] / contrasts[1], np.sqrt(early[-new:].mean() / late.mean())])
    return float(np.clip(measures, -1, 2) @ [0.6, 0.4])
