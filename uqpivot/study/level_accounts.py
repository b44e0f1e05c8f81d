"""What each level cost and saved, and what its spacing shows, from a store alone."""

from dataclasses import dataclass

import numpy as np

from ..errors import counted
from ..outputs.layout import with_unit
from ..store import Contents, State
from ..summaries.digits import with_interval
from ..summaries.levels import Convergence
from ..summaries.outputs import OutputSummary

_CLEAR = 2.0  # the ratio of two errors, from which one is said to be the larger


@dataclass(frozen=True)
class Account:
    """Costs are in runs of the best level."""

    level: str
    runs: int
    seconds: float  # typical of a run; NaN if none was timed
    cost: float  # of all its runs
    saved: float | None  # what the same error would cost more at the level above; None for the best

    def in_words(self) -> str:
        timed = f" of {self.seconds:.2g} s" * bool(self.seconds > 0)
        told = f"{self.level}: {counted(self.runs, 'run')}{timed}, at a cost of {self.cost:.3g}."
        if self.saved is None or not self.runs:
            return told
        net = self.saved - self.cost
        return f"{told} It saved " + (f"about {float(f'{net:.2g}'):g}." if net >= 1 else "nothing.")


def accounts(contents: Contents) -> list[Account]:
    if (levels := contents.levels) is None:
        return []
    own, charges = contents.run_levels, contents.charges * (contents.runs.states != State.PENDING)
    savings = contents.fit.notes.get("savings", []) if contents.fit else []
    return [
        Account(
            levels.in_words(level),
            int(np.sum(own[contents.runs.counted] == level)),
            float(contents.level_seconds[level]),
            float(charges[own == level].sum()),
            savings[level] if level < len(savings) else None,
        )
        for level in range(len(levels))
    ]


def convergences_of(contents: Contents, summary: OutputSummary) -> list[Convergence]:
    return [e for e in Convergence.all_in(contents.surrogate) if e.output == summary.output.name]


def mesh_in_words(contents: Contents, summary: OutputSummary) -> list[str]:
    """How an output converges, where to, and what would help most."""
    levels, told = contents.levels, []
    for each in convergences_of(contents, summary) if levels else ():
        assert levels is not None
        places = slice(None) if each.is_pooled else [each.place]
        advice = _advice(summary.mesh_errors[places], summary.rms_errors[places])
        told.append(" ".join(filter(None, [each.in_words(levels), _limit(each, summary), advice])))
    return told


def _limit(convergence: Convergence, summary: OutputSummary) -> str:
    output, (mean, low, high) = summary.output, summary.extrapolated[:, 0, convergence.place]
    if not low < high:
        return ""
    where = f" at {output.where(convergence.place)}" * (convergence.is_pooled and output.size > 1)
    figure, bracket, rest = with_interval(mean, low, high, 15).partition(" (")
    return f"At spacing 0 its mean{where} is {with_unit(figure, output.unit)}{bracket}{rest}."


def _advice(mesh: np.ndarray, surrogate: np.ndarray) -> str:
    known = np.isfinite(mesh) & np.isfinite(surrogate)
    own, other = (np.hypot.reduce(each[known], initial=0) for each in (mesh, surrogate))
    if own > _CLEAR * other:
        return "A finer mesh would help more than further runs."
    if other > _CLEAR * own:
        return "Further runs would help more than a finer mesh."
    return "Further runs and a finer mesh would help about alike." * bool(own)
