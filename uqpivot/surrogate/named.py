"""A response with the names of its outputs and inputs, and the new ones that are made of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import gathered, unknown_choice
from ..inputs.named import NamedInputs
from ..levels import Levels
from ..outputs import Declarations, Layout
from ..responses import Leaf, Response, SideBySide, Single
from ..responses.averaging import averaged
from ..responses.noisy import with_noise, with_noise_input
from ..summaries.levels import Convergence, Link
from ..summaries.outliers import Outlier


@dataclass(frozen=True, eq=False)
class OtherLevels:
    """Of the fit at the level `shown`. The place after the best level's is that of spacing 0."""

    levels: Levels
    shown: int
    fits: dict[int, "NamedResponse"]
    convergences: tuple[Convergence, ...] = ()
    links: tuple[Link, ...] = ()  # for choosing the next runs, and not stored with the fit

    @property
    def available(self) -> set[int]:
        return {self.shown, *self.fits}

    def changed(
        self,
        change: Callable[["NamedResponse"], "NamedResponse"],
        keeps: Callable[[Convergence], bool] = lambda _: True,
    ) -> "OtherLevels":
        with gathered():  # the fit that is shown has said the same
            fits = {level: change(each) for level, each in self.fits.items()}
        return replace(self, fits=fits, convergences=tuple(filter(keeps, self.convergences)))


@dataclass(frozen=True, eq=False)
class NamedResponse:
    response: Response
    layout: Layout
    stated: NamedInputs = field(default_factory=NamedInputs)  # empty if the inputs have no names
    noiseless: "NamedResponse | None" = None  # the mean response, if this has noise as an input
    outliers: tuple[Outlier, ...] = ()
    levels: OtherLevels | None = None

    @classmethod
    def unnamed(cls, response: Response) -> "NamedResponse":
        return cls(response, Layout.of_unnamed(response.shape, Declarations()))

    @property
    def inputs(self) -> NamedInputs:
        """With the names x1, x2 and so on, if they have none."""
        count = self.response.space.dimensions
        return self.stated if self.stated.entries else NamedInputs.numbered(count)

    @property
    def coverage(self) -> float | None:
        origins = (leaf.origin for leaf in (self.noiseless or self).response.leaves())
        return min((each.coverage for each in origins if each), default=None)

    def outputs(self) -> dict[str, Response]:
        return {name: self._response_of(n) for n, name in enumerate(self.layout.names)}

    def mapped(self, change: Callable[[Leaf], Leaf]) -> "NamedResponse":
        """With each leaf changed."""
        if isinstance(self.response, Leaf):  # in version 0.1, that of all outputs
            return replace(self, response=self.response.mapped(change))
        outputs = [each.mapped(change) for each in self.outputs().values()]
        return replace(self, response=SideBySide.of_outputs(outputs, self.layout))

    def has_output(self, name: object) -> bool:
        names = self.layout.names
        return name in names or {f"{name}_real", f"{name}_imag"} <= set(names)

    def output(self, name: str) -> "NamedResponse":
        layout = self.layout
        if not self.has_output(name):
            raise KeyError(unknown_choice("output", name, layout.names))
        if self.noiseless:
            return self.noiseless.output(name).with_noise()
        if name not in layout.names:
            both = f"{name}_real", f"{name}_imag"
            levels = self._of_others(lambda each: each.output(name), lambda c: c.output in both)
            return replace(_together(list(map(self.output, both))), levels=levels)
        if len(layout.names) == 1:
            return self
        own = Layout.of_named([layout.outputs[number := layout.names.index(name)]])
        outliers = self._outliers_of(name)
        levels = self._of_others(lambda each: each.output(name), lambda c: c.output == name)
        return NamedResponse(self._response_of(number), own, self.stated, None, outliers, levels)

    def place(self, place: int) -> "NamedResponse":
        if not -(size := math.prod(self.response.shape)) <= place < size:
            raise IndexError(f"The result has {size} numbers, so no place {place}.")
        if self.noiseless:
            return self.noiseless.place(place).with_noise()
        if not self.response.shape:
            return self
        found = NamedResponse.unnamed(self.response.select(np.array([place % size]), ()))
        spans = zip(self.layout.names, self.layout.places, strict=True)
        name, own = next((n, range(size)[at]) for n, at in spans if place % size in range(size)[at])
        levels = self._of_others(
            lambda each: each.place(place),
            lambda c: c.output == name and (c.is_pooled or own[c.place] == place % size),
        )
        return replace(found, stated=self.stated, outliers=self._outliers_of(name), levels=levels)

    def end(self) -> "NamedResponse | None":
        if not isinstance(self.response, Single) or self.response.end is None:
            return None
        layout = Layout.of_named([self.layout.outputs[0].end])
        return NamedResponse(self.response.end, layout, self.stated)

    def with_noise(self) -> "NamedResponse":
        noises = (leaf.error_model.noise_std(1) for leaf in self.response.leaves())
        if self.noiseless or not any(map(np.any, noises)):
            return self
        inputs, name = self.inputs, "noise"
        while name in (each["name"] for each in inputs.entries):
            name = f"solver_{name}"
        inputs = NamedInputs([*inputs.entries, *NamedInputs.plain([name]).entries], inputs.fields)
        found = self.mapped(partial(with_noise, with_noise_input(self.response.space)))
        return replace(found, stated=inputs, noiseless=self, levels=None)

    def at_level(self, level: int) -> "NamedResponse":
        """One that is available."""
        assert self.levels is not None
        others, fits = self.levels, dict(self.levels.fits)
        fits[others.shown] = replace(self, levels=None)
        label = others.levels.labels[min(level, others.levels.best)]
        entries = [e | {"value": label} if "level" in e else e for e in self.stated.entries]
        return replace(
            self,
            response=fits.pop(level).response,
            stated=NamedInputs(entries, self.stated.fields),
            levels=replace(others, shown=level, fits=fits),
        )

    def _of_others(self, *change: Any) -> OtherLevels | None:
        return self.levels and self.levels.changed(*change)

    def _outliers_of(self, name: str) -> tuple[Outlier, ...]:
        return tuple(each for each in self.outliers if each.output == name)

    def _response_of(self, number: int) -> Response:
        layout = self.layout
        if len(layout.outputs) == 1:
            return self.response
        places = np.arange(*layout.places[number].indices(math.prod(layout.shape)))
        return self.response.select(places, layout.outputs[number].shape)


def average(fits: Sequence[NamedResponse]) -> NamedResponse | None:
    """None if there are none, or if they are unlike."""
    if not fits or any(each.response.shape != fits[0].response.shape for each in fits):
        return None
    if any(each.noiseless for each in fits):
        mean = average([each.noiseless or each for each in fits])
        return mean and mean.with_noise()
    layout, outputs = fits[0].layout, [each.outputs() for each in fits]
    if len(layout.names) > 1 and any(list(each) != layout.names for each in outputs):
        return None
    own = [list(each.values()) for each in outputs]
    means: list[Any] = [averaged([each[n] for each in own]) for n in range(len(layout.names))]
    if None in means:
        return None
    return replace(fits[0], response=SideBySide.of_outputs(means, layout), outliers=(), levels=None)


def _together(outputs: Sequence[NamedResponse]) -> NamedResponse:
    layout = Layout.of_named([each.layout.outputs[0] for each in outputs])
    response = SideBySide.of_outputs([each.response for each in outputs], layout)
    outliers = tuple(each for output in outputs for each in output.outliers)
    return replace(outputs[0], response=response, layout=layout, outliers=outliers)
