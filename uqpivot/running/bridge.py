"""Models that are served over UM-Bridge.

The protocol is spoken here, since its own client has no time-outs, and cannot read a NaN or an
error that is not JSON.
"""

import json
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import unknown_choice
from ..outputs import RunResult
from ..outputs.values import pieces
from .jobs import Function, Job, Outcome, RunError, evaluate, failure, overdue
from .runners import Runner

_ANSWER_SECONDS = 20.0  # for anything but a run
_MOST_DIFFERENTIATED = 100
_PATIENCE = 20  # time-outs, for which a server may be busy with a run that was given up


class UMBridge:
    """A model served over UM-Bridge, as a solver.

    The study's inputs fill the model's input vectors in order. A call joins its output vectors into
    one, and in a study each is an output of its own.

    Parameters
    ----------
    url
        The server's address.
    name
        The model's. It may be left out if the server has one model.
    config
        The model's configuration, which goes with each request.

    Examples
    --------
    >>> study.run(UMBridge("http://localhost:4242", "forward"), budget=100)  # doctest: +SKIP
    """

    def __init__(
        self, url: str, name: str | None = None, config: dict[str, Any] | None = None
    ) -> None:
        self._url, self._config = url.rstrip("/"), config or {}
        try:
            models = self._answer("Info", None, _ANSWER_SECONDS)["models"]
            if name is None and len(models) != 1:
                raise ValueError(f"The server at {url} has the models {models}. Name one.")
            if name is not None and name not in models:
                raise ValueError(unknown_choice("model", name, models))
            self._name = name or models[0]
            self._sizes = self._answer("InputSizes", {}, _ANSWER_SECONDS)["inputSizes"]
        except (RunError, KeyError) as error:
            raise ConnectionError(f"No UM-Bridge server answers at {url}: {error}") from None
        self.description = f"{self._name} {dict(sorted(self._config.items())) or ''}".strip()

    def __call__(self, point: FloatArray) -> FloatArray:
        return np.squeeze(np.concatenate(self._vectors(point)))

    def _outputs(self, point: FloatArray) -> RunResult:
        return _joined(self._vectors(point))

    def bind(self, gradients: bool) -> Callable[[Any], Any]:
        """The function that a study calls. Raises ValueError if the model cannot serve."""
        if not gradients:
            return self._outputs
        try:
            support = self._answer("ModelInfo", {}, _ANSWER_SECONDS)["support"]
        except (RunError, KeyError) as error:
            raise ConnectionError(f"The server does not say what it supports: {error}") from None
        if not support.get("Gradient"):
            raise ValueError(f"The model {self._name} has no Gradient. Run it without gradients.")
        return self._with_gradient

    def _with_gradient(self, point: Any) -> tuple[RunResult, Any]:
        """It takes a request for each number of the result and each input vector."""
        inputs, outputs = self._inputs(point), self._vectors(point)
        if sum(map(len, outputs)) > _MOST_DIFFERENTIATED:
            limit = f"UM-Bridge is asked for those of at most {_MOST_DIFFERENTIATED} numbers."
            return _joined(outputs), RunError(limit)

        def derivatives(output: int, unit: FloatArray) -> FloatArray:
            asked = {"input": inputs, "outWrt": output, "sens": unit.tolist()}
            parts = (
                self._answer("Gradient", asked | {"inWrt": n}, None) for n in range(len(inputs))
            )
            return np.concatenate([each["output"] for each in parts], dtype=float)

        try:
            units = [(place, u) for place, each in enumerate(outputs) for u in np.eye(len(each))]
            return _joined(outputs), np.column_stack([derivatives(*each) for each in units])
        except RunError as error:
            return _joined(outputs), error

    def _vectors(self, point: Any) -> list[FloatArray]:
        outputs = self._answer("Evaluate", {"input": self._inputs(point)}, None)["output"]
        return [np.array(each, dtype=float) for each in outputs]

    def _inputs(self, point: Any) -> list[list[float]]:
        if isinstance(point, dict):
            if texts := [name for name, value in point.items() if isinstance(value, str)]:
                raise RunError(f"UM-Bridge takes only numbers, and {texts[0]} is text.")
            point = np.hstack(list(point.values()), dtype=float)
        if len(point) != sum(self._sizes):
            raise RunError(
                f"The model takes {sum(self._sizes)} inputs; the study has {len(point)}."
            )
        return [part.tolist() for part in np.split(point, np.cumsum(self._sizes)[:-1])]

    def _answer(self, route: str, fields: dict[str, Any] | None, seconds: float | None) -> Any:
        try:
            import requests
        except ImportError as error:
            raise ImportError(
                "UM-Bridge models need the extra: install uqpivot[umbridge]."
            ) from error
        body = None if fields is None else {"name": self._name, "config": self._config} | fields
        method, limits = "GET" if body is None else "POST", (_ANSWER_SECONDS, seconds)
        try:
            response = requests.request(method, f"{self._url}/{route}", json=body, timeout=limits)
        except requests.RequestException as error:
            raise RunError(
                f"The server did not answer ({type(error).__name__}).\n{error}"
            ) from None
        # The Python server writes NaN and infinity as Python does.
        text = re.sub(r"(?<=[\[ ])-?(nan|inf)(?=[,\]])", "NaN", response.text)
        try:
            answer = json.loads(text)
        except ValueError:
            answer = None
        if isinstance(answer, dict) and "error" not in answer and response.ok:
            return answer
        if isinstance(answer, dict) and isinstance(error_table := answer.get("error"), dict):
            raise RunError(
                f"The model says {error_table.get('type')}: {error_table.get('message')}"
            )
        words = " ".join(response.text.split())[:300]
        raise RunError(f"The server answered {response.status_code}: {words}. Its log may say why.")


def _joined(vectors: list[FloatArray]) -> RunResult:
    parts = [np.squeeze(each) for each in vectors]
    return parts[0] if len(parts) == 1 else pieces(parts)


class Served(Runner):
    """Each request has a thread.

    A server goes on with a run whose time is up, and one with a single thread lets the next wait.
    So the others' clocks stand still until it has answered.
    """

    def __init__(self, model: Function, workers: int, timeout: float | None) -> None:
        self.workers, self._model, self._timeout = workers, model, timeout
        self._clocks: dict[Future[Outcome], tuple[Job, float]] = {}  # with the seconds used
        self._given_up: dict[int, float] = {}  # runs, and when
        self._ticked, self._was_held = time.monotonic(), False

    def submit(self, job: Job) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        self._clocks[future] = job, self._ticked - time.monotonic()
        threading.Thread(target=self._request, args=(job, future), daemon=True).start()
        return future

    def tend(self, demand: int) -> None:
        now, before, self._ticked = time.monotonic(), self._ticked, time.monotonic()
        limit = self._timeout or np.inf
        is_held = any(now - since < _PATIENCE * limit for since in list(self._given_up.values()))
        for future, (job, used) in list(self._clocks.items()):
            used = 0 if is_held or self._was_held else used + now - before
            self._clocks[future] = job, used
            if not future.done() and used > limit:
                self._given_up[job.id], is_held = now, True
                try:
                    future.set_result(failure(job, overdue(limit), used))
                except InvalidStateError:  # it has just come
                    self._given_up.pop(job.id, None)
            if future.done():
                del self._clocks[future]
        self._was_held = is_held  # the hold may last for most of the time until the next call

    def _request(self, job: Job, future: Future[Outcome]) -> None:
        outcome = evaluate(self._model, job)
        with suppress(InvalidStateError):
            future.set_result(outcome)
        self._given_up.pop(job.id, None)
