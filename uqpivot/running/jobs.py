"""One attempt at one run, and what came of it."""

import hashlib
import os
import signal
import time
import traceback
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..arrays import FloatArray, real_array
from ..outputs import OutputError, RunResult, read_result
from ..outputs.values import as_record, has_numbers

Function: TypeAlias = Callable[[Any], Any]

MOST_CUT_OFFS = 3  # after these, a run has failed
ANY_RESULT = "*"  # as `Job.rejected`, for a run that is to be made anew
UNUSED_GRADIENT = "The gradient of a run is left out, and its result is kept."
_LONGEST_ERROR = 8000
_GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class Job:
    id: int
    point: FloatArray
    attempt: int = 1
    rejected: str = ""  # the digest of an earlier result, which was of no use or incomplete
    inputs: dict[str, Any] | None = None  # by name, if they have names
    by_name: bool = False  # whether a function takes those, or else the point
    problem: str = ""  # why the inputs could not be made
    gradients: bool = False  # whether a function returns one beside its result
    subfolder: str = ""  # for a program's repeat, which must leave the run's own folder alone
    versions_alike: frozenset[str] = frozenset()  # of a program, whose results count as its own

    @property
    def folder_name(self) -> str:
        return os.path.join(self.subfolder, run_folder_name(self.id))

    def argument(self) -> Any:
        if self.problem:
            raise RunError(self.problem)
        if self.inputs is None:
            return self.point.copy()
        return deepcopy(self.inputs) if self.by_name else Point.of(self.point, self.inputs)


class Point(np.ndarray):
    """An array of inputs whose entries can also be had by name. What is made of it is plain."""

    _named: dict[str, Any]

    @classmethod
    def of(cls, point: FloatArray, named: dict[str, Any]) -> "Point":
        found: Point = point.copy().view(cls)
        found._named = named
        return found

    def __getitem__(self, key: Any) -> Any:
        return self._named[key] if isinstance(key, str) else np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True)
class Outcome:
    """A result with some numbers in it, or else an error whose first line says what went wrong."""

    id: int
    value: RunResult | None
    error: str
    seconds: float
    remarks: tuple[str, ...] = ()  # for the user, at once
    unusable: bool = False  # the result is of a kind that no point would mend
    interrupted: bool = False  # from outside, so that the run is not to blame
    gradient: Any = None  # as it came, in plain arrays, lists and dicts


class RunError(Exception):
    """A run gave no result, and this message is all there is to say about it."""


def run_folder_name(run: int) -> str:
    return f"{run:05d}"


def evaluate(solver: Function, job: Job) -> Outcome:
    """Call the solver in this process."""
    start = time.perf_counter()
    try:
        result = solver(job.argument())
        seconds = time.perf_counter() - start
        if not job.gradients or result is None:
            return outcome_of(job, result, seconds)
        if not (isinstance(result, tuple | list) and len(result) == 2):
            remark = (
                "With gradients, a solver returns the pair (result, gradient). It gave no pair."
            )
            return outcome_of(job, result, seconds, [remark])
        return with_gradient(outcome_of(job, result[0], seconds), lambda: result[1])
    except (Exception, SystemExit) as error:
        return failure(job, explain(error, job.by_name), time.perf_counter() - start)


def outcome_of(job: Job, result: Any, seconds: float, remarks: Sequence[str] = ()) -> Outcome:
    left_out: list[str] = []
    try:
        value = read_result(result, left_out)
    except OutputError as error:
        if result is None:  # some solvers say so that this point failed
            return Outcome(job.id, None, str(error), seconds, (f"{error} Is a return missing?",))
        return Outcome(job.id, None, str(error), seconds, unusable=True)
    if not has_numbers(value):
        if isinstance(value, np.ndarray) and value.size == 1:
            return failure(job, f"The result is {value.item()}.", seconds)
        return failure(job, "The result has nothing but NaN and inf.", seconds)
    notes = [f"The solver's entry {name!r} holds no numbers, and is left out." for name in left_out]
    return Outcome(job.id, value, "", seconds, (*remarks, *notes))


def with_gradient(outcome: Outcome, read: Callable[[], Any]) -> Outcome:
    """A gradient that cannot be read does not cost the run its result."""
    if outcome.value is None:
        return outcome
    try:
        return replace(outcome, gradient=_plain(read()))
    except (OSError, RunError, TypeError, ValueError) as error:
        return replace(outcome, remarks=(*outcome.remarks, f"{UNUSED_GRADIENT} {error}"))


def _plain(gradient: Any) -> Any:
    if isinstance(gradient, RunError):
        raise gradient
    if hasattr(gradient, "items") and all(isinstance(key, str) for key, _ in gradient.items()):
        return {key: _plain(each) for key, each in gradient.items()}
    if isinstance(gradient, list | tuple) and any(map(np.ndim, gradient)):
        return list(map(_plain, gradient))
    return None if gradient is None else real_array(gradient, "gradient").copy()


def failure(job: Job, error: str, seconds: float) -> Outcome:
    if len(error) > _LONGEST_ERROR:
        error = f"{error[: _LONGEST_ERROR // 2]}\n[...]\n{error[-_LONGEST_ERROR // 2 :]}"
    return Outcome(job.id, None, error, seconds)


def cut_off(job: Job, cause: str) -> Outcome:
    return Outcome(job.id, None, f"The run was cut off. {cause}", float("nan"), interrupted=True)


def digest_of(result: RunResult) -> str:
    numbers = (np.nan_to_num(each.values).tobytes() for each in as_record(result).values())
    return hashlib.sha256(b"".join(numbers)).hexdigest()


def explain(error: BaseException, by_name: bool = False) -> str:
    """The exception on the first line, then its traceback from the solver down."""
    if isinstance(error, RunError):
        return str(error)
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    headline = f"{type(error).__name__}: {error}".splitlines()[0].removesuffix(": ")
    if frames is None and isinstance(error, TypeError):  # the call itself was refused
        kind = "a dict of the inputs" if by_name else "the array of all inputs"
        headline += f". A solver takes one argument, {kind}: def solve(x)."
    elif by_name and isinstance(error, KeyError) and isinstance(next(iter(error.args), ""), int):
        headline += '. These inputs come as a dict, so take them by name, as in x["load"].'
    return (
        headline + "\n" + "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    )


def ending(status: int) -> str:
    """How a process ended, from its exit status."""
    if status >= 0:
        return f"ended with exit status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def allow_for_shutdown() -> None:
    """A scheduler signals all of a job's processes. Let the driver hear before blaming the run."""
    time.sleep(_GRACE_SECONDS)


def overdue(timeout: float | None) -> str:
    return f"The run was stopped at its time-out of {timeout:g} s."
