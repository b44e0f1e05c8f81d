"""Signals with few frequencies, however close together: when to sample them, and how to fit them.

A signal is the sum of `count` terms `amplitude * exp(2 pi i frequency t)`, so a real sine counts
twice and an offset once. The density is from Chen and Price, "Active Regression via Linear-Sample
Sparsification".
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, ndimage, optimize

from .arrays import FloatArray, Seed, real_array
from .errors import unknown_choice, warn
from .threads import one_blas_thread

__all__ = ["Signal", "recover", "sample_times"]

ComplexArray = NDArray[np.complexfloating[Any, Any]]

DENSITIES = ("mild", "steep")
_NET_PER_CYCLE = 8  # trial frequencies for each cycle that fits into the times' span
_MOST_ENTRIES, _MOST_TERMS = 10**7, 40
_RESOLVED = 1e-11  # close frequencies have huge amplitudes that cancel; this leaves five digits
_SWEEPS, _LARGEST_CLUSTER = 3, 8
_POOR_FIT = 0.25


@dataclass(frozen=True, eq=False)
class Signal:
    """Call it with times. Where frequencies cluster, trust its values and not each term."""

    frequencies: FloatArray  # ascending, in cycles per unit of time
    amplitudes: ComplexArray  # at the time `origin`
    origin: float
    residual: float  # the share of the samples' weighted energy that it leaves unexplained
    real: bool

    def __call__(self, times: ArrayLike) -> NDArray[Any]:
        values = _waves(np.asarray(times) - self.origin, self.frequencies) @ self.amplitudes
        return values.real if self.real else values


def sample_times(
    count: int,
    size: int,
    *,
    interval: tuple[float, float] = (-1.0, 1.0),
    density: str = "mild",
    rng: Seed = None,
) -> tuple[FloatArray, FloatArray]:
    """`size` ascending times, and weights that sum to about 1, for a signal of `count` terms.

    Close frequencies can pile a signal's energy up at the ends of the interval. On [-1, 1] the
    density therefore grows as ``1 / (1 - |t|)``, and levels off near either end: at a distance of
    1 / (count^3 log^2 count) for `density="steep"`, as Chen and Price have it, or of 1 / count for
    `"mild"`, which leaves more samples for the middle. One time is drawn from each of `size`
    stretches of equal probability.

    Parameters
    ----------
    count, size
        The number of terms in the signal, and that of the times.
    interval
        The first and the last time that may be drawn.
    density
        "mild" or "steep".
    rng
        A seed, or a numpy Generator.

    Examples
    --------
    >>> [each.shape for each in sample_times(2, 30, rng=0)]
    [(30,), (30,)]
    """
    _check_counts(count, size)
    start, stop = interval
    if not -np.inf < start < stop < np.inf:
        raise ValueError(f"interval must be a finite (start, stop), in order, but is {interval}.")
    if density not in DENSITIES:
        raise ValueError(unknown_choice("density", density, DENSITIES))
    # One term has a constant modulus, so its density is level throughout.
    level = 1 / (count if density == "mild" or count == 1 else count**3 * np.log(count) ** 2)
    mass = 1 - np.log(level)
    signed = 2 * (np.arange(size) + np.random.default_rng(rng).random(size)) / size - 1
    beyond = mass * (1 - np.abs(signed))  # the unnormalised mass from there to the nearer end
    gaps = level * np.where(beyond < 1, beyond, np.exp(beyond - 1))
    times = start + (stop - start) * (1 + np.sign(signed) * (1 - gaps)) / 2
    return times, mass * np.maximum(gaps, level) / size


def recover(
    times: ArrayLike,
    values: ArrayLike,
    count: int,
    max_frequency: float,
    *,
    weights: ArrayLike | None = None,
) -> Signal:
    """The signal of `count` frequencies within +-`max_frequency` that fits the samples best.

    The search is a heuristic, and may end in a local minimum: it adds frequencies and clusters of
    them greedily from a net, refines them by variable projection, and then tries replacing each.

    Parameters
    ----------
    times, values, weights
        (samples,) each. The times and the weights may be those of `sample_times`.
    count
        The number of complex exponentials. A real sine counts twice.
    max_frequency
        In cycles per unit of time.

    Examples
    --------
    >>> import numpy
    >>> times, weights = sample_times(2, 30, rng=0)
    >>> signal = recover(times, numpy.sin(2 * numpy.pi * 1.5 * times), 2, 4, weights=weights)
    >>> signal.frequencies.round(3)
    array([-1.5,  1.5])
    """
    t, y, roots = _checked_samples(times, values, weights)
    _check_counts(count, len(t))
    if count > _MOST_TERMS:
        raise ValueError(f"count is {count}, but the search takes at most {_MOST_TERMS} terms.")
    origin, span = (t.max() + t.min()) / 2, float(np.ptp(t))
    scale = np.abs(roots * y).max() or 1.0
    search = _Search((t - origin) / span, roots * y / scale, roots, max_frequency * span)
    with one_blas_thread():
        cycles = np.sort(search.best(count))
    amplitudes, misfit = search.amplitudes(cycles)
    residual = misfit / (np.vdot(search.target, search.target).real or 1.0)
    if residual > _POOR_FIT:
        warn(
            f"The recovered signal leaves {residual:.0%} of the samples' energy unexplained. Raise "
            "count (a real sine counts twice) or max_frequency, or take more samples."
        )
    return Signal(cycles / span, scale * amplitudes, origin, residual, not np.iscomplexobj(y))


class _Search:
    """Times lie in [-1/2, 1/2], so a frequency is the number of cycles in their span."""

    def __init__(
        self, times: FloatArray, target: NDArray[Any], roots: FloatArray, limit: float
    ) -> None:
        if not 0 < limit * 2 * _NET_PER_CYCLE * len(times) <= _MOST_ENTRIES:
            most = _MOST_ENTRIES // (2 * _NET_PER_CYCLE * len(times))
            raise ValueError(
                f"max_frequency makes {limit:.4g} cycles in the span of the times, but with "
                f"{len(times)} samples that must be above 0 and at most {most}."
            )
        self.times, self.target, self.roots, self.limit = times, target, roots, limit
        cells = int(2 * _NET_PER_CYCLE * limit) + 64
        self.net = limit * ((2 * np.arange(cells) + 1) / cells - 1)
        self.net_columns = self.columns(self.net)

    def best(self, count: int) -> FloatArray:
        # A cluster can do what none of its members hints at, so whole clusters are tried too.
        found: list[FloatArray] = [np.empty(0)]
        for size in range(1, count + 1):
            steps = range(1, min(size, _LARGEST_CLUSTER) + 1)
            found.append(min((self.extended(found[-n], n) for n in steps), key=self.misfit))
        cycles, misfit = found[-1], self.misfit(found[-1])
        for _ in range(_SWEEPS):
            before = misfit
            for index in range(count):
                trial = self.extended(np.delete(cycles, index), 1)
                if (new := self.misfit(trial)) < misfit:
                    cycles, misfit = np.insert(trial[:-1], index, trial[-1]), new
            if misfit > 0.95 * before:
                break
        return cycles

    def columns(self, cycles: FloatArray) -> ComplexArray:
        return self.roots[:, None] * _waves(self.times, cycles)

    def amplitudes(self, cycles: FloatArray) -> tuple[ComplexArray, float]:
        columns = self.columns(cycles)
        amplitudes = np.linalg.lstsq(columns, self.target, rcond=_RESOLVED)[0]
        return amplitudes, float(np.sum(np.abs(columns @ amplitudes - self.target) ** 2))

    def outside(self, cycles: FloatArray, vectors: NDArray[Any]) -> ComplexArray:
        """The part of the vectors that these frequencies cannot explain."""
        span = linalg.orth(self.columns(cycles), rcond=_RESOLVED)
        return vectors - span @ (span.conj().T @ vectors)

    def extended(self, cycles: FloatArray, more: int) -> FloatArray:
        """With the `more` neighbours on the net that explain the most, and then refined."""
        fresh, rest = self.outside(cycles, self.net_columns), self.outside(cycles, self.target)
        lengths = np.linalg.norm(fresh, axis=0) + _RESOLVED * np.linalg.norm(self.roots)
        # A cluster's energy may show only a few cycles to either side of it.
        reach = 1 + (more - 1) * _NET_PER_CYCLE
        nearby = ndimage.maximum_filter1d(np.abs(rest.conj() @ fresh) / lengths, reach)
        firsts = np.argsort(nearby[more // 2 :][: len(self.net) - more + 1])[-2 * reach :]
        windows = firsts[:, None] + np.arange(more)
        spans = np.linalg.qr(fresh[:, windows].transpose(1, 0, 2))[0]
        best = np.linalg.norm(rest.conj() @ spans, axis=1).argmax()
        return self.refined(np.append(cycles, self.net[windows[best]]))

    def misfit(self, cycles: FloatArray) -> float:
        return self.amplitudes(cycles)[1]

    def refined(self, start: FloatArray) -> FloatArray:
        def residuals(cycles: FloatArray) -> FloatArray:
            return _real_parts(self.outside(cycles, self.target))

        def jacobian(cycles: FloatArray) -> FloatArray:  # Kaufman's approximation
            terms = self.columns(cycles) * self.amplitudes(cycles)[0]
            return _real_parts(-self.outside(cycles, 2j * np.pi * self.times[:, None] * terms))

        bounds = (-self.limit, self.limit)
        with np.errstate(all="ignore"):  # a perfect fit leaves the trust region nothing to divide
            found = optimize.least_squares(
                residuals, start, jacobian, bounds, ftol=1e-4, gtol=1e-14, max_nfev=40
            )
        return found.x


def _waves(times: NDArray[Any], frequencies: FloatArray) -> ComplexArray:
    return np.exp(2j * np.pi * np.multiply.outer(times, frequencies))


def _real_parts(array: ComplexArray) -> FloatArray:
    return np.concatenate([array.real, array.imag])


def _check_counts(count: int, size: int) -> None:
    if not (isinstance(count, Integral) and isinstance(size, Integral) and count > 0):
        raise ValueError(f"count and size must be whole and positive, but are {count!r}, {size!r}.")
    if size < 2 * count:
        raise ValueError(
            f"{count} frequencies and their amplitudes need at least {2 * count} samples, but "
            f"there are {size}. Take more samples, or lower count."
        )


def _checked_samples(
    times: ArrayLike, values: ArrayLike, weights: ArrayLike | None
) -> tuple[FloatArray, NDArray[Any], FloatArray]:
    t = real_array(times, "times")
    y = np.asarray(values) if np.iscomplexobj(values) else real_array(values, "values")
    w = np.ones(t.shape) if weights is None else real_array(weights, "weights")
    if t.ndim != 1 or not t.shape == y.shape == w.shape:
        raise ValueError(
            "times, values and weights need one entry for each sample, but have the shapes "
            f"{t.shape}, {y.shape} and {w.shape}."
        )
    valid = np.isfinite(t) & np.isfinite(y) & np.isfinite(w) & (w > 0)
    if not valid.all():
        i = valid.argmin()
        raise ValueError(
            f"Samples must be finite and their weights positive, but sample {i} has the time "
            f"{t[i]}, the value {y[i]} and the weight {w[i]}."
        )
    if len(np.unique(t)) < 2:
        raise ValueError("The samples must be taken at two or more different times.")
    return t, y, np.sqrt(w / w.max())
