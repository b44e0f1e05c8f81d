"""What a report is about: a study at one moment, or a surrogate alone."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..basis import Law, Space
from ..errors import gathered, unknown_choice
from ..inputs.named import NamedInputs
from ..outputs import Layout, OutputError
from ..responses import Response
from ..store import Contents
from ..study import Study, upkeep_of
from ..study.failures import doubts, outliers_of
from ..study.planner import stored_fit
from ..summaries.outputs import OutputSummary, output_summaries
from ..surrogate import Surrogate, unwrapped
from ..surrogate.main_statistics import main_statistics

Which: TypeAlias = int | str | None  # an output's name, or a number's name or flattened place

OUTLIERS = "outliers"
_MOST_CHECKED = 40  # places of a curve or a field
_ONE_INPUT, _SMALL_SPREAD = 0.99, 0.1  # a first-order index, and a share of the largest std
TAIL = 0.002  # the probability that a plot may leave out at each end


@dataclass(frozen=True, eq=False)
class Subject:
    inputs: NamedInputs
    fit: Surrogate | None
    contents: Contents | None = None
    running: bool = False
    doubts: list[str] = field(default_factory=list)
    _parts: dict[tuple[str, int], Surrogate] = field(default_factory=dict)
    _intervals: dict[tuple[str, Surrogate], FloatArray] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return self.inputs.names

    def columns(self, ranking: IntArray) -> list[int]:
        """Those of these inputs. Of a field, all modes but the first come last."""
        places = [at for _, at in self.inputs.at_level().places()]
        later = [
            column for row in ranking for column in range(places[row].start + 1, places[row].stop)
        ]
        return [places[row].start for row in ranking] + later

    @property
    def surrogate(self) -> Surrogate:
        if self.fit is None:
            raise ValueError("The study has too few finished runs for a fit. Run it further.")
        return self.fit

    @property
    def study(self) -> Contents:
        if self.contents is None:
            raise TypeError("This plot shows a study's runs, so it needs a Study, not a Surrogate.")
        return self.contents

    @property
    def space(self) -> Space:
        return unwrapped(self.surrogate).response.space

    @property
    def layout(self) -> Layout:
        return unwrapped(self.surrogate).layout

    @cached_property
    def summaries(self) -> list[OutputSummary]:
        """Accurate ones, of each output."""
        arrays = self.contents.surrogate if self.contents else {}
        if not arrays.get("settled"):
            with gathered() as messages:
                arrays = main_statistics(unwrapped(self.surrogate), final=True)
            self.doubts.extend(each for each in messages if each not in self.doubts)
        return output_summaries(arrays, self.layout, self.inputs)

    @cached_property
    def titles(self) -> list[str]:
        """One for each number of the result."""
        return self.layout.columns([])

    def located(self, which: Which) -> tuple[OutputSummary, int | None]:
        """An output, and the place in it if one is meant. By default, the most varying output."""
        if which is None:
            return max(self.summaries, key=lambda each: np.nan_to_num(each.std).max()), None
        if which in self.layout.names:
            return self.summaries[self.layout.names.index(which)], None
        column, count = (
            self.titles.index(which) if which in self.titles else which,
            len(self.titles),
        )
        if not isinstance(column, int | np.integer) or not -count <= column < count:
            raise ValueError(unknown_choice("output", which, self.layout.names[:20]))
        own = (range(count)[places] for places in self.layout.places)
        place, columns = next((k, c) for k, c in enumerate(own) if int(column) % count in c)
        return self.summaries[place], columns.index(int(column) % count)

    def number(self, which: Which) -> tuple[OutputSummary, int]:
        """The same, but of a curve or a field, by default where it varies most."""
        summary, place = self.located(which)
        if place is not None:
            return summary, place
        std = np.nan_to_num(summary.std)
        if summary.output.mesh is not None:  # a boundary may simply be given an input's value
            mixed = std * (np.nan_to_num(summary.first).max(axis=0) < _ONE_INPUT)
            std = mixed if mixed.max() > _SMALL_SPREAD * std.max() else std
        return summary, int(std.argmax())

    def part(self, which: Which) -> Surrogate:
        """The surrogate of one number."""
        summary, place = self.number(which)
        key = summary.output.name, place
        if key not in self._parts:
            self._parts[key] = self.surrogate[key[0]][place]
        return self._parts[key]

    def response(self, which: Which) -> Response:
        """The same, as a function of standardised points."""
        return unwrapped(self.part(which)).response

    def intervals(self, kind: str, which: Which) -> FloatArray:
        """Of one number's Sobol indices."""
        key = kind, self.part(which)
        if key not in self._intervals:
            with gathered():  # the findings say the same
                self._intervals[key] = key[1].sobol_interval(kind)
        return self._intervals[key]

    def ranking(self) -> IntArray:
        """The inputs, those that matter most to the outputs on average first."""
        if self.fit is None:
            return np.arange(len(self.names))
        return ranked(np.sum([np.nan_to_num(each.pooled[1]) for each in self.summaries], axis=0))

    def results(self, name: str) -> FloatArray | None:
        """Of one output, as (finished runs, places); None if they are not what was fitted."""
        try:
            table = self.study.whole_table
        except OutputError:
            return None
        if table is None or (table.layout.names, table.layout.shape) != (
            self.layout.names,
            self.layout.shape,
        ):
            return None
        return table.values[self.layout.names.index(name)].reshape(len(table), -1)

    def held_out_pairs(self, which: Which) -> dict[str, FloatArray]:
        """Solver values, and predictions made without them, as (2, runs, places), by kind.

        Runs in the far tails of the inputs are left out: they count for next to nothing in the
        fit, so their misses would only hide all the others.
        """
        (summary, _), runs, fit = self.located(which), self.study.runs, self.study.fit
        if fit is None or (results := self.results(summary.output.name)) is None:
            return {}
        done, places = runs.counted, self.checked_places(which)
        x, usual = self.study.samples[:, done], self.usual_runs & self.best_runs
        is_fitted = (np.arange(len(done)) < fit.runs) & ~runs.validating[done] & self.best_runs
        if fit.notes.get("narrow"):
            is_fitted &= ~(runs.foreign[done] & self.space.beyond_range(x).any(axis=0))
        fitted = np.flatnonzero(is_fitted)
        actual, (left_out, unseen) = (
            results[:, places],
            np.full((2, len(done), len(places)), np.nan),
        )
        for column, place in enumerate(places.tolist()):
            part = unwrapped(self.surrogate[summary.output.name][place]).response
            if checked := next(iter(part.leaves())).error_model.cross_validation:
                rows = fitted if checked.rows is None else fitted[checked.rows]
                if len(rows) == len(checked):
                    left_out[rows, column] = actual[rows, column] - checked.residuals[:, 0]
            if self.can_evaluate and not is_fitted.all():
                unseen[~is_fitted, column] = part(self.space.to_standard(x[:, ~is_fitted]))[:, 0]
        kinds = {"each run, left out": left_out, "runs that the fit never saw": unseen}
        shown = {kind: usual & np.isfinite(each).any(axis=1) for kind, each in kinds.items()}
        named = [e.run for e in outliers_of(self.study) if e.output == summary.output.name]
        kinds[OUTLIERS], shown[OUTLIERS] = (
            left_out,
            np.isin(done, named) & np.isfinite(left_out).any(axis=1),
        )
        return {k: np.array([actual[s], kinds[k][s]]) for k, s in shown.items() if s.any()}

    def checked_places(self, which: Which) -> IntArray:
        summary, place = self.located(which)
        size = summary.output.size
        return np.unique(
            np.linspace(0, size - 1, _MOST_CHECKED).astype(int) if place is None else place
        )

    @cached_property
    def best_runs(self) -> BoolArray:
        """Which of the finished ones are of the level that the surrogate stands for."""
        study = self.study
        return study.run_levels[study.runs.counted] == (study.levels.best if study.levels else 0)

    @cached_property
    def usual_runs(self) -> BoolArray:
        x = self.study.samples[:, self.study.runs.counted]
        if not self.can_evaluate or not x.size:
            return np.ones(x.shape[1], bool)
        ends, z = np.array(list(map(usual_range, self.space.laws))), self.space.to_standard(x)
        return np.all((z > ends[:, :1] - 1e-9) & (z < ends[:, 1:] + 1e-9), axis=0)

    @property
    def can_evaluate(self) -> bool:
        return all(getattr(each, "dist", each) is not None for each in self.space.couplings)


def ranked(indices: FloatArray) -> IntArray:
    return np.argsort(-np.nan_to_num(indices).round(9), kind="stable")


def usual_range(law: Law) -> tuple[float, float]:
    """All of a standardised input's range, less any long thin tails."""
    low, high = law.quantile(np.array([TAIL, 1 - TAIL]))
    reach = np.inf if law.discrete else 0.1 * (high - low)
    return (
        law.lower if low - law.lower < reach else low,
        law.upper if law.upper - high < reach else high,
    )


def subject_of(source: Any) -> Subject:
    if isinstance(source, Subject):
        return source
    if isinstance(source, Surrogate):
        return Subject(unwrapped(source).inputs, source)
    if not isinstance(source, Study):
        raise TypeError(
            f"Got a {type(source).__name__}, but a Study or a Surrogate is needed. "
            "Study.open(path) reads a store."
        )
    running, upkeep = source.running, upkeep_of(source)
    try:
        contents = upkeep.fitted() or upkeep.store.read()
    except OutputError:  # the reason why it stopped tells of that
        contents = upkeep.store.read()
    fit = Surrogate(stored_fit(contents, upkeep.known_dist)) if contents.fit else None
    return Subject(contents.inputs, fit, contents, running, doubts(contents))
