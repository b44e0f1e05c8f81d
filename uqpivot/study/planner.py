"""Puts a store's contents before a strategy, and turns its answers into events."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import asdict, replace
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import gathered, warn, with_names
from ..outputs.limits import same_event
from ..store import Contents, Fit, Settings, State, events
from ..store.journal import Event
from ..threads import one_blas_thread
from .strategy import Evidence, LevelEvidence, Stop

if TYPE_CHECKING:
    from ..surrogate import NamedResponse

_PROPOSING, _ASSESSING = 0, 1
_BULKY_NOTES = ["models", "parts", "gradients", "rival"]  # Only those of the last fit are read.


class Planner:
    """Each answer depends on the contents and the seed alone, never on what was asked before."""

    def __init__(self, dist: Any, settings: Settings) -> None:
        # Imported here: reading a study, or telling it results, needs no mathematics.
        from ..basis import make_space
        from .choice import make_strategy

        self.settings = settings
        order, bounds = settings.order, settings.bounds
        try:
            self.space = make_space(
                dist, transform=settings.transform, bounds=bounds, any_degree=order is None
            )
            self.strategy = make_strategy(self.space, settings)
        except ValueError as error:
            error.args = (self._with_names(str(error)),)
            raise
        self._warned: set[str] = set()
        self.as_written: Callable[[FloatArray], FloatArray] = lambda samples: samples

    def rounding(self, as_written: Callable[[FloatArray], FloatArray]) -> Planner:
        """One whose points are those that the solver will read."""
        planner = copy(self)
        planner.as_written = as_written
        return planner

    def beyond_range(self, samples: FloatArray) -> dict[int, str]:
        """Words for each point that is. Its level is left out."""
        return {
            int(row): self._with_names(self.space.first_outside(samples[:, [row]]))
            for row in np.flatnonzero(self.space.beyond_range(samples).any(axis=0))
        }

    def next_size(self, contents: Contents, budget: int, workers: int) -> int:
        remaining = math.floor(contents.left_of(budget))
        return self.strategy.batch_size(self._evidence(contents, budget), remaining, workers)

    def propose(self, contents: Contents, size: int, budget: int | None) -> Event | None:
        """A new round of at most `size` runs; None if no new point exists."""
        rng = self._generator(_PROPOSING, contents.runs.next_round)
        evidence = self._evidence(contents, budget)
        with one_blas_thread(), gathered() as messages:
            batch = self.strategy.propose(evidence, size, rng)
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                warn(self._with_names(message))
        chosen = contents.inputs.with_level(batch.samples, batch.levels)
        samples = self.as_written(chosen)
        kept: IntArray = np.arange(len(batch.weights))
        if samples is not chosen and not self.settings.stochastic:
            from ..designs.enrichment import fresh_columns

            # Rounding may make twins.
            is_present = contents.run_levels >= len(contents.lineage.coarse)
            known = contents.runs.points[is_present & (contents.runs.states != State.ASIDE)]
            kept = fresh_columns(samples, known.T)
        if not len(kept):
            return None
        columns = {"weights": batch.weights[kept], "held_out": batch.held_out[kept]}
        return events.added(contents.runs, samples.T[kept], {}, **columns)

    def last_fit(self, contents: Contents) -> Fit | None:
        """Of a whole round, and under the present settings."""
        last = contents.history[-1] if contents.history else None
        return last if last and last.recipe == self.settings.recipe else None

    def is_assessed(self, contents: Contents) -> bool:
        """Whether the history ends with the fit of all finished runs."""
        history = self._history(contents)
        if not history or not contents.has_runs_of(history[-1]):
            return not len(contents.runs.counted)
        limit = contents.goal.get("limit")
        if (
            limit
            and self.settings.order is None
            and not same_event(history[-1].notes.get("limit"), limit)
        ):
            return False
        # An earlier fit may have had other names, or in version 0.1 one error for all outputs.
        names = contents.whole_layout.names
        return len(names) == 1 or names == list(history[-1].errors)

    def assess(self, contents: Contents, *, ends_round: bool) -> Event | None:
        """The fit of all finished runs, with its warnings kept for later; None if they are few.

        Its statistics are provisional, where accurate ones would take long.
        """
        from ..responses.joint import term_count
        from ..responses.side_by_side import rough_std
        from ..surrogate.stored_form import to_arrays

        if not (done := len(contents.runs.counted)):
            return None
        with one_blas_thread(), gathered() as messages:
            found = self.strategy.assess(
                self._evidence(contents), self._generator(_ASSESSING, done)
            )
            if found is None:
                return None
            arrays, outputs = to_arrays(found.fit), found.fit.outputs()
            constant = [name for name, each in outputs.items() if not rough_std(each).any()]
        terms, error = term_count(found.fit.response), float(found.fit.response.error)
        fit = Fit(
            done,
            terms,
            error,
            self.settings.recipe,
            found.notes | {"fingerprint": contents.fingerprint, "examined": False},
            list(map(self._with_names, messages)),
            {name: float(each.error) for name, each in outputs.items()},
            constant,
        )
        return events.fitted(fit, arrays, ends_round=ends_round, supersedes=_BULKY_NOTES)

    def examine(self, contents: Contents) -> Event | None:
        """The outliers of the stored fit, unless they are known. Few rounds are worth the time."""
        if contents.fit_is_examined or not contents.fit_is_current:
            return None
        fit, runs = contents.fit, contents.run_set
        assert fit is not None
        assert runs is not None
        from ..basis import make_basis
        from ..fitting.level_outliers import outliers_at_all_levels
        from ..fitting.refits import AtOrder, ByModels, Refitter
        from .adaptive_state import PartState

        if fit.notes.get("narrow"):
            runs = runs[~(runs.imported & self.space.beyond_range(runs.samples).any(axis=0))]
        refitter: Refitter
        if self.settings.order is None:
            runs = replace(runs, weights=np.ones(len(runs)))
            refitter = ByModels(
                self.space, self.settings.model, lambda part: PartState.of(fit.notes, part).models
            )
        else:
            refitter = AtOrder(make_basis(self.space, self.settings.order))
        found = outliers_at_all_levels(stored_fit(contents, self.space.dist), runs, refitter)
        return events.examined(list(map(asdict, found)))

    def survey(self, contents: Contents) -> Event | None:
        """Where runs fail or lack an output; None if that is known, or there is nothing to say."""
        if contents.regions_are_current or (counted := contents.run_set) is None:
            return None
        from ..fitting.endings import Ending

        runs, table = contents.runs, counted.table
        ended, done = runs.ended, runs.states == State.DONE
        lacking: dict[bytes, list[str]] = {}
        for output, values in zip(table.layout.outputs, table.values, strict=True):
            known = np.isfinite(values.reshape(len(values), -1))
            if Ending.of(output, values):  # all but the longest run lack its last places
                known = known[:, :1]
            if (gaps := ~known[:, known.any(axis=0)].all(axis=1)).any():
                lacking.setdefault(gaps.tobytes(), []).append(output.name)
        if not (runs.count(State.FAILED) or lacking or contents.regions):
            return None
        from .regions import FailureSurvey

        survey = partial(FailureSurvey, self.space, contents.inputs.at_level())
        with one_blas_thread():
            found = [survey(contents.samples[:, ended], ~done[ended]).region()]
            for mask, names in lacking.items():
                found.append(survey(counted.samples, np.frombuffer(mask, bool)).region(names))
        return events.surveyed(int(ended.sum()), list(filter(None, found)))

    def verdict(self, contents: Contents, budget: int) -> Stop | None:
        remaining = max(0, math.ceil(contents.left_of(budget)))
        stop = self.strategy.verdict(self._evidence(contents, budget), remaining)
        if stop is None and remaining == 0:
            return Stop("budget", f"The budget of {budget} runs is spent.")
        return stop

    def _with_names(self, message: str) -> str:
        return with_names(message, self.settings.names)

    def _generator(self, purpose: int, number: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.settings.seed, spawn_key=(purpose, number))
        return np.random.default_rng(sequence)

    def _history(self, contents: Contents) -> list[Fit]:
        """The fits since the order, the method or the model last changed."""
        recipe = self.settings.recipe
        return list(takewhile(lambda fit: fit.recipe == recipe, reversed(contents.history)))[::-1]

    def _evidence(self, contents: Contents, budget: int | None = None) -> Evidence:
        runs, of_levels = contents.runs, None
        if contents.levels:
            spent = -contents.left_of(0)
            of_levels = LevelEvidence(
                contents.levels, contents.run_levels, contents.costs, spent, budget
            )
        every = Evidence(
            samples=contents.samples.copy(),
            of_levels=of_levels,
            counted=contents.run_set,
            weights=np.where(runs.foreign, np.nan, runs.weights),
            done=np.isin(np.arange(len(runs)), runs.counted),
            failed=runs.states == State.FAILED,
            held_out=runs.validating,
            history=tuple(self._history(contents)),
            tolerance=contents.goal.get("tolerance"),
            stochastic=self.settings.stochastic,
            limit=contents.goal.get("limit"),
            measured=contents.goal.get("measured"),
            last_fit=lambda: stored_fit(contents, self.space.dist) if contents.fit else None,
            revised=bool(np.any(runs.editions[runs.counted] != runs.edition)),
        )
        return every.among(runs.states != State.ASIDE)


def stored_fit(contents: Contents, dist: Any = None) -> NamedResponse:
    """Under the names and the units that the study has now."""
    from ..surrogate.stored_form import from_arrays

    found = from_arrays(contents.surrogate, dist)
    return replace(found, layout=contents.fit_layout, stated=contents.inputs.at_level())


def settled_fit(contents: Contents, dist: Any) -> Event | None:
    """The stored fit with accurate statistics; None if it has them already."""
    if contents.fit is None or contents.fit_is_settled:
        return None
    from ..surrogate.stored_form import to_arrays

    # From the arrays, as after an interruption: the digits must not depend on who samples.
    with gathered() as messages:
        final = to_arrays(stored_fit(contents, dist), final=True)
    fit = replace(contents.fit, warnings=list(dict.fromkeys([*contents.fit.warnings, *messages])))
    return events.fitted(fit, contents.surrogate | final, ends_round=False)
