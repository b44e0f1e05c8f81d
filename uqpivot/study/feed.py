"""What a solver is given for a point."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import FloatArray
from ..errors import listed, warn
from ..inputs.gradients import Gradient, read_gradient
from ..inputs.named import NamedInputs
from ..running import Command
from ..running.bound_command import BoundCommand
from ..running.folders import runs_folders
from ..running.jobs import UNUSED_GRADIENT, Function, Job, Outcome
from .upkeep import Upkeep

if TYPE_CHECKING:
    from ..basis import Space

_COARSE = 0.1  # the root mean square of a format's rounding, in standard deviations
_TRIALS = 64


class Feed:
    """A command is checked against the inputs at once. It runs in the first of the `folders`."""

    def __init__(
        self,
        solver: Function | Command,
        space: "Space",
        inputs: NamedInputs,
        by_name: bool,
        folders: list[Path],
        study: str,
        gradients: bool = False,
    ) -> None:
        if not (callable(solver) or isinstance(solver, Command)):
            raise TypeError(f"solver must be a function of one point or a Command, not {solver!r}.")
        if gradients and isinstance(solver, Command) and not solver.gradients:
            raise ValueError(
                "Say where the program leaves its gradient, as in gradient=Result(...)."
            )
        self._gradients = gradients
        self._space, self._by_name, self._inputs = space, by_name, inputs
        if not inputs.is_stated:
            self._inputs = NamedInputs.plain(inputs.columns, space.integer.tolist())
        self._is_named = by_name or inputs.is_stated or isinstance(solver, Command)
        self._rounded = {
            each["name"]: at.start
            for each, at in self._inputs.places()
            if each["kind"] == "law" and not space.laws[at.start].discrete
        }
        self.solver: Any = solver
        if isinstance(solver, Command):
            example = self._inputs.values(self._inputs.with_level(space.nominal()))
            self.solver = BoundCommand.of(solver, example, folders, study)
            for remark in self.solver.unfilled:
                warn(remark)
            _warn_of_unused(self._inputs, self.solver.used)
            self._warn_of_coarse_formats()

    def job(self, run: int, point: FloatArray, attempt: int, rejected: str) -> Job:
        job = Job(
            run, point.copy(), attempt, rejected, by_name=self._by_name, gradients=self._gradients
        )
        try:
            return replace(job, inputs=self._inputs.values(point)) if self._is_named else job
        except ValueError as error:
            return replace(job, problem=str(error))

    def gradient(self, outcome: Outcome, point: FloatArray) -> tuple[Gradient, list[str]]:
        """With a remark if it cannot be used."""
        try:
            return read_gradient(outcome.gradient, self._inputs, point), []
        except ValueError as error:
            return {}, [f"{UNUSED_GRADIENT} {error}"]

    def as_written(self, samples: FloatArray) -> FloatArray:
        """(inputs, runs), as a program reads them from its deck, where the fit can take that."""
        rounded = self._read_back(samples)
        if rounded is samples:
            return samples
        with np.errstate(all="ignore"):
            z = self._space.to_standard(self._inputs.without_level(rounded))
        return np.where(np.isfinite(self._inputs.with_level(z)), rounded, samples)

    def _read_back(self, samples: FloatArray) -> FloatArray:
        if not isinstance(self.solver, BoundCommand) or not samples.size:
            return samples
        found = samples.copy()
        for point in found.T:
            with suppress(ValueError):  # that run will fail, and say why
                written = self.solver.as_written(self._inputs.values(point), list(self._rounded))
                point[[self._rounded[name] for name in written]] = list(written.values())
        return found

    def _warn_of_coarse_formats(self) -> None:
        space = self._space
        x = space.from_standard(space.sample(_TRIALS, np.random.default_rng(0)))
        x = self._inputs.with_level(x)
        misses = np.sqrt(np.mean((self._read_back(x) - x) ** 2, axis=1))
        for column in np.flatnonzero(misses > _COARSE * x.std(axis=1)):
            warn(
                f"The format of {self._inputs.columns[column]} rounds it by about "
                f"{misses[column]:.2g}, where its standard deviation is {x[column].std():.2g}. The "
                "runs then say little about it. Write it with more digits."
            )


def feed_for(upkeep: Upkeep, solver: Function | Command, gradients: bool) -> Feed:
    contents = upkeep.store.read()
    place = runs_folders(upkeep.store.path), contents.identity
    given = upkeep.planner().space, contents.inputs, contents.settings.by_name
    return Feed(solver, *given, *place, gradients)


def _warn_of_unused(inputs: NamedInputs, used: frozenset[str]) -> None:
    needed = set(used)
    for each, expression in reversed(inputs.derivations):
        needed |= expression.names if each["name"] in needed else set()
    scalars = [each["name"] for each in inputs.varied if each["kind"] != "field"]
    if used and (unused := [name for name in scalars if name not in needed]):
        warn(
            f"Neither the command nor a template uses {listed(unused)}. Unless the program "
            "reads inputs.json, the result cannot depend on that."
        )
