"""Surrogates that are made of others, each for some places of the result."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray, Seed
from ..basis import Basis, Space
from ..basis.predictor import aligned
from ..errors import gathered, warn_by_output, with_names
from ..inputs.named import NamedInputs
from ..outputs import Layout
from ..statistics.events import OutputEvent
from ..statistics.projection import Expansion
from .stored_form import below
from .surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Member:
    fit: Surrogate
    places: IntArray  # in the flattened whole
    name: str = ""  # if its warnings are to be told under one


class Composite(Surrogate):
    """Each statistic is put together from the members' own. Its `_basis` is only the constant."""

    def __init__(self, space: Space, shape: tuple[int, ...], error: float) -> None:
        super().__init__(constant_basis(space), np.zeros((1, *shape)), error, None)

    def _members(self) -> Iterable[Member]:
        raise NotImplementedError

    @property
    def mean(self) -> Any:
        return self._joined(lambda each: each.fit.mean)

    @property
    def std(self) -> Any:
        return self._joined(lambda each: each.fit.std)

    @property
    def skewness(self) -> Any:
        return self._joined(lambda each: each.fit.skewness)

    @property
    def kurtosis(self) -> Any:
        return self._joined(lambda each: each.fit.kurtosis)

    @property
    def output_error(self) -> Any:
        return self._joined(lambda each: each.fit.output_error)

    def percentile(self, q: ArrayLike, *, size: int | None = None, rng: Seed = 0) -> Any:
        return self._joined(lambda each: each.fit.percentile(q, size=size, rng=rng))

    @property
    def noise_std(self) -> Any:
        return self._joined(lambda each: each.fit.noise_std)

    @property
    def shapley(self) -> FloatArray:
        return self._joined(lambda each: each.fit.shapley)

    def _group_indices(self, members: BoolArray) -> FloatArray:
        return self._joined(lambda each: each.fit._group_indices(members))

    def _probabilities(self, event: OutputEvent, size: int | None, rng: Seed) -> FloatArray:
        return self._flatly(lambda m: m.fit._probabilities(event[:, m.places], size, rng))

    def _moment_ends(self, level: float) -> FloatArray:
        return self._flatly(lambda each: each.fit._moment_ends(level))

    def _value_ends(self, z: FloatArray, level: float) -> FloatArray:
        return self._flatly(lambda m: m.fit._value_ends(z, level).swapaxes(1, 2)).swapaxes(1, 2)

    def _percentile_ends(
        self, levels: FloatArray, level: float, size: int | None, rng: Seed
    ) -> FloatArray:
        return self._flatly(lambda each: each.fit._percentile_ends(levels, level, size, rng))

    def _probability_ends(
        self, event: OutputEvent, level: float, size: int | None, rng: Seed
    ) -> FloatArray:
        return self._flatly(lambda m: m.fit._probability_ends(event[:, m.places], level, size, rng))

    def _flatly(self, find: Callable[[Member], FloatArray]) -> FloatArray:
        """As `_joined`, with the places flattened."""
        found = self._joined(lambda each: each.fit._shaped(find(each)))
        return found.reshape(*found.shape[: found.ndim - len(self.shape)], -1)

    def sobol_interval(
        self, kind: str = "first", *, level: float = 0.95, rng: Seed = 0
    ) -> FloatArray:
        return self._joined(lambda each: each.fit.sobol_interval(kind, level=level, rng=rng))

    def _announced_sobol(self, kind: str) -> FloatArray:
        return self._joined(lambda each: each.fit._announced_sobol(kind))

    def _sobol(self, kind: str) -> FloatArray:
        return self._joined(lambda each: each.fit._sobol(kind))

    def _joined(self, find: Callable[[Member], Any]) -> Any:
        """`find` gives any leading axes, and then the member's shape."""
        whole, messages = None, dict[str, list[str]]()
        for member in self._members():
            with gathered() as own:
                found = np.asarray(find(member))
            leading = found.shape[: found.ndim - len(member.fit.shape)]
            if whole is None:
                whole = np.empty((*leading, math.prod(self.shape)))
            whole[..., member.places] = found.reshape(*leading, len(member.places))
            known = messages.setdefault(member.name, [])
            known += [each for each in own if each not in known]
        assert whole is not None
        note = with_names(self._sobol_note, self._inputs.columns)  # it is about the inputs
        messages[""] = messages.get("", []) + [note] * any(note in m for m in messages.values())
        warn_by_output(
            {name: [m for m in own if m != note or not name] for name, own in messages.items()}
        )
        return self._shaped(whole)


class Joined(Composite):
    """Separate fits: of several outputs, or of the stretches of one that different runs reach."""

    _kind = "joined"

    def __init__(self, members: Sequence[Member], shape: tuple[int, ...], error: float) -> None:
        super().__init__(members[0].fit._basis.space, shape, error)
        self._own = tuple(members)
        self._findings = tuple(dict.fromkeys(s for each in members for s in each.fit._findings))

    def _members(self) -> Iterable[Member]:
        return self._own

    @property
    def covariance(self) -> Any:
        self._check_covariance()
        basis, flat = self._polynomial()
        predictor = None if all(each.fit._is_expansion for each in self._own) else _Whole(self)
        together = Surrogate(basis, np.nan_to_num(flat), np.nan_to_num(self.error), None, predictor)
        if together._estimates is None:
            return together.covariance.reshape(self.shape * 2)[()]
        spreads = np.outer(self.std, self.std)
        return (together._estimates.correlation() * spreads).reshape(self.shape * 2)[()]

    @property
    def expansion_error(self) -> float:
        errors = [each.fit.expansion_error - each.fit.error for each in self._own]
        return self.error + max((each for each in errors if each == each), default=0.0)

    @property
    def _is_expansion(self) -> bool:
        return all(each.fit._is_expansion for each in self._own)

    @cached_property
    def _expansion(self) -> Expansion:
        own = [each.fit._expansion for each in self._own]
        basis, flat = self._merged([(each.basis, each.coefficients) for each in own])
        flat.flags.writeable = False
        return Expansion(basis, flat, self.expansion_error - self.error)

    @property
    def _terms(self) -> int:
        if not all(each.fit._terms for each in self._own):
            return 0
        return len(np.unique(self._exponents, axis=0))

    @property
    def _exponents(self) -> IntArray:
        return np.vstack([each.fit._exponents for each in self._own])

    def _polynomial(self) -> tuple[Basis, FloatArray]:
        return self._merged([each.fit._polynomial() for each in self._own])

    def _merged(self, expansions: list[tuple[Basis, FloatArray]]) -> tuple[Basis, FloatArray]:
        terms = expansions[0][0].exponents
        alike = all(np.array_equal(basis.exponents, terms) for basis, _ in expansions)
        places = [np.arange(len(terms))] * len(expansions)
        if not alike:
            numbers = [np.arange(1.0, basis.size + 1)[:, None] for basis, _ in expansions]
            terms, marks = aligned([basis.exponents for basis, _ in expansions], numbers)
            places = [np.argsort(m[:, 0])[-len(n) :] for m, n in zip(marks, numbers, strict=True)]
        flat = np.zeros((len(terms), math.prod(self.shape)))
        for member, rows, (_, own) in zip(self._own, places, expansions, strict=True):
            flat[np.ix_(rows, member.places)] = own
        return Basis(self._basis.space, terms), flat

    def _warn_of_poor_expansion(self) -> None:
        messages = {}
        for member in self._own:
            with gathered() as messages[member.name]:
                member.fit._warn_of_poor_expansion()
        warn_by_output(messages)

    def _values(self, z: FloatArray) -> FloatArray:
        return self._side_by_side([each.fit._values(z) for each in self._own])

    def _gradient(self, z: FloatArray) -> FloatArray:
        return self._side_by_side([each.fit._gradient(z) for each in self._own])

    def _side_by_side(self, arrays: Sequence[FloatArray]) -> FloatArray:
        whole = np.empty((*arrays[0].shape[:-1], math.prod(self.shape)))
        for member, own in zip(self._own, arrays, strict=True):
            whole[..., member.places] = own
        return whole

    @property
    def _rough_moments(self) -> tuple[FloatArray, FloatArray]:
        mean, std = self._side_by_side([np.array(m.fit._rough_moments) for m in self._own])
        return mean, std

    @cached_property
    def _rough_errors(self) -> FloatArray:
        return self._side_by_side([each.fit._rough_errors for each in self._own])

    def _statistics(self, final: bool) -> dict[str, Any]:
        found: dict[Member, dict[str, Any]] = {}

        def own(key: str, member: Member) -> Any:
            if member not in found:
                found[member] = member.fit._statistics(final)
            return found[member][key]

        keys = "mean", "std", "sobol_first", "sobol_total", "percentiles", "output_error"
        more = "intervals", "noise_std", "shapley"
        figures = {key: self._joined(partial(own, key)) for key in keys + more}
        return figures | {"provisional": any(each["provisional"] for each in found.values())}

    def _name_inputs(self, inputs: NamedInputs) -> None:
        super()._name_inputs(inputs)
        for member in self._own:
            member.fit._name_inputs(inputs)

    def _under(self, space: Space) -> Surrogate:
        members = [replace(each, fit=each.fit._under(space)) for each in self._own]
        errors = np.array([each.fit.error for each in members])
        if len(self._layout.outputs) == 1 and not self._layout.outputs[0].is_short:
            return joined_output(members, self.shape)
        return Joined(members, self.shape, errors.max())

    @property
    def coverage(self) -> float | None:
        known = (each.fit.coverage for each in self._own)
        return min((each for each in known if each is not None), default=None)

    def _member(self, place: int) -> Surrogate:
        return self._own[place].fit

    def _output(self, column: int) -> Surrogate:
        member = next(each for each in self._own if column in each.places)
        return member.fit._output(int(np.flatnonzero(member.places == column)[0]))

    def _definition(self) -> dict[str, Any]:
        arrays = {"kind": self._kind, "error": self.error, "shape": np.array(self.shape, int)}
        for number, each in enumerate(self._own):
            own = each.fit._definition() | {"exponents": each.fit._basis.exponents}
            own |= {"places": each.places, "name": each.name}
            arrays |= {f"members/{number}/{key}": value for key, value in own.items()}
        return arrays | {"count": len(self._own)}

    @classmethod
    def _of_definition(cls, arrays: Mapping[str, Any], basis: Basis) -> Surrogate:
        members = []
        for number in range(int(arrays["count"])):
            own = below(arrays, f"members/{number}/")
            fit = Surrogate._restored(own, Basis(basis.space, own["exponents"]))
            members.append(Member(fit, own["places"], own["name"]))
        return cls(members, tuple(arrays["shape"].tolist()), arrays["error"])


class Unknown(Joined):
    """Of what too few runs have: NaN throughout."""

    _kind = "unknown"

    @classmethod
    def of(cls, space: Space, shape: tuple[int, ...]) -> "Unknown":
        nothing = Surrogate(constant_basis(space), np.zeros((1, *shape)), np.nan, None)
        return cls([Member(nothing, np.arange(math.prod(shape)))], shape, np.nan)

    def _joined(self, find: Callable[[Member], Any]) -> Any:
        with gathered():
            return super()._joined(find) * np.nan

    def _side_by_side(self, arrays: Sequence[FloatArray]) -> FloatArray:
        return arrays[0] * np.nan

    def _merged(self, expansions: list[tuple[Basis, FloatArray]]) -> tuple[Basis, FloatArray]:
        return expansions[0][0], expansions[0][1] * np.nan

    def _under(self, space: Space) -> Surrogate:
        return Unknown.of(space, self.shape)

    def _output(self, column: int) -> Surrogate:
        return Unknown.of(self._basis.space, ())

    @property
    def _is_expansion(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class _Whole:
    """All members as one predictor, for what lies between them."""

    joined: Joined

    def __call__(self, z: FloatArray) -> FloatArray:
        return np.nan_to_num(self.joined._values(z))

    def gradient(self, z: FloatArray) -> FloatArray:
        return self.joined._gradient(z)


def side_by_side(fits: Sequence[Surrogate], layout: Layout | None = None) -> Joined:
    """The surrogate of several outputs. Without a layout, each fit knows its own output."""
    layout = layout or Layout.of_named([each._layout.outputs[0] for each in fits])
    places = [np.arange(math.prod(layout.shape))[each] for each in layout.places]
    members, error = list(map(Member, fits, places, layout.names)), np.max([f.error for f in fits])
    return Joined(members, layout.shape, error)._described(layout)


def joined_output(members: list[Member], shape: tuple[int, ...]) -> Surrogate:
    """Its places share a unit, so their errors count by their variances."""
    if len(members) == 1:
        return members[0].fit
    errors = np.array([each.fit.error for each in members])
    spreads = np.array([np.hypot.reduce(each.fit._rough_moments[1]) for each in members])
    if not (known := ~np.isnan(errors)).any():
        return Joined(members, shape, np.nan)
    shares = (spreads[known] / (spreads[known].max() or 1)) ** 2
    return Joined(members, shape, errors[known] @ shares / (shares.sum() or 1))


def constant_basis(space: Space) -> Basis:
    return Basis(space, np.zeros((1, space.dimensions), dtype=int))
