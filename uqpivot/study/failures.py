"""What failed runs mean: a broken solver, or a region where the surrogate is a guess."""

import re
from collections import Counter
from dataclasses import replace

from ..arrays import BoolArray
from ..inputs.named import NamedInputs
from ..running.jobs import run_folder_name
from ..store import Contents, Runs, State
from ..summaries.outliers import Outlier, warnings_of
from .boxes import box_in_words, failing_box

_FAILURES_AT_FIRST, _FAILURES_LATER = 5, 20


def solver_error(situation: str, error: str, advice: str) -> RuntimeError:
    """An error that shows the solver's own, and has its traceback or its log as a note."""
    headline, _, details = error.partition("\n")
    places = re.findall(r'^\s*(File "[^<].*", line \d+.*|See .*)$', details, re.MULTILINE)
    own = [place for place in places if "site-packages" not in place] or places
    lines = [situation, f"  {headline}", *(f"  {place}" for place in own[-1:]), advice]
    raised = RuntimeError("\n".join(lines))
    if details:
        raised.add_note(f"\n{details}")
    return raised


def too_few_runs(runs: Runs) -> RuntimeError:
    situation = f"The {runs.count(State.DONE)} finished runs are too few for a fit."
    if aside := runs.count(State.ASIDE):
        situation += f" The budget also counts the {aside} that are set aside."
    if not len(failed := runs.ids(State.FAILED)):
        return RuntimeError(f"{situation} Raise the budget, or lower the order.")
    return solver_error(
        f"{situation} {len(failed)} failed, the last with:",
        runs.errors[failed[-1]],
        "Mend the solver and retry the failed runs, or raise the budget.",
    )


def failures_in_words(runs: Runs) -> str:
    causes = Counter(runs.errors[run].partition("\n")[0] for run in runs.ids(State.FAILED))
    return (
        f"{causes.total()} of the runs failed. The fit leaves failures out. The commonest cause: "
        f"{causes.most_common(1)[0][0]}"
    )


class Breaker:
    """Holds back new runs while one after another fails. A success lets them go again.

    Runs in progress are left to finish: a crash comes quickly, and a result may take a day.
    """

    def __init__(self, limit: int | None) -> None:
        self.streak: list[int] = []
        self._limit, self._counted, self._proven = limit, 0, False

    def succeeded(self) -> None:
        self.streak, self._counted, self._proven = [], 0, True

    def failed(self, run: int, *, expected: bool, decisive: bool = False) -> None:
        """A `decisive` failure needs no repeat to show that the solver is broken."""
        self.streak.append(run)
        self._counted += _FAILURES_AT_FIRST if decisive and not self._limit else not expected

    @property
    def tripped(self) -> bool:
        usual = _FAILURES_LATER if self._proven else _FAILURES_AT_FIRST
        return self._counted >= (self._limit or usual)


def doubts(contents: Contents) -> list[str]:
    """All that speaks against the stored fit."""
    found = [each["message"] for each in contents.regions.get("found", [])]
    if not found and not contents.regions_are_current:
        found = list(filter(None, [failing_region(contents.runs, contents.inputs)]))
    outliers = warnings_of(outliers_of(contents), in_study=True)
    return [*outliers, *(contents.fit.warnings if contents.fit else []), *found]


def outliers_of(contents: Contents) -> list[Outlier]:
    """Those of the stored fit that are still in use, with the folders of a program's runs."""
    runs, folders = contents.runs, contents.goal.get("folders")
    return [
        replace(each, folder=f"{folders}/{run_folder_name(each.run)}")
        if folders and runs.seconds[each.run] >= 0
        else each
        for each in Outlier.all_in(contents.surrogate)
        if runs.states[each.run] == State.DONE
    ]


def failing_region(runs: Runs, inputs: NamedInputs) -> str | None:
    """What can be said of it without the inputs' distribution."""
    points, failed = runs.points[runs.ended], runs.states[runs.ended] == State.FAILED
    if failed.all() or not failed.any() or not (box := failing_box(points, failed)):
        return None
    return cluster_in_words(failed, box_in_words(box, points, failed, inputs), "")


def cluster_in_words(failed: BoolArray, where: str, share: str, outputs: str = "") -> str:
    what = f"lack values of {outputs}" if outputs else "failed"
    return (
        f"{failed.sum()} of {len(failed)} runs {what}, and the failures cluster: {where}. {share}"
        "The surrogate and its statistics extrapolate there, and the estimated error does not "
        "show it."
    )
