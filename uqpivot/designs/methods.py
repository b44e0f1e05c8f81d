"""The designs by name, and the checks of what users ask of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, Seed
from ..basis import Basis, Bounds, Order, Transform, make_basis
from ..basis.inputs import checked_bounds
from ..basis.space import checked_points
from ..errors import warn
from ..inputs.reading import read_inputs
from ..sampling.methods import SAMPLERS, check_method, whole_size
from ..sampling.selection import gram_spectrum, merge_repeats
from ..tables.frames import is_frame
from ..threads import one_blas_thread
from . import direct
from .candidates import whole_support
from .chebyshev import chebyshev, chebyshev_in_pool, smallest_grid
from .fekete import fekete, fekete_in_pool
from .pool import Pool, make_pool
from .result import Design

_DIRECT: dict[str, Callable[..., tuple[FloatArray, FloatArray]]] = {
    "pivotal": direct.pivotal,
    "bernoulli": direct.bernoulli,
    "leverage": direct.leverage,
    "uniform": direct.uniform,
    "volume": direct.volume,
    "leveraged_volume": direct.leveraged_volume,
    "bss": direct.bss,
    "fekete": fekete,
    "chebyshev": chebyshev,
}
_FROM_POOL: dict[str, Callable[..., tuple[IntArray, FloatArray]]] = {
    "fekete": fekete_in_pool,
    "chebyshev": chebyshev_in_pool,
}
METHODS = tuple(_DIRECT)

_NEED_A_RUN_FOR_EACH_TERM = ("volume", "leveraged_volume", "bss", "fekete")
_MOST_RUNS, _MOST_ENTRIES = 10**6, 10**9
_ILL_CONDITIONED = 1e12


def design(
    dist: Any,
    order: Order,
    size: int | None,
    *,
    method: str = "pivotal",
    pool: ArrayLike | None = None,
    rng: Seed = None,
    transform: Transform = "auto",
    bounds: Bounds = None,
    **options: Any,
) -> Design:
    """Choose where to run the solver, for a weighted least-squares fit of the given order.

    Parameters
    ----------
    dist
        The inputs, as for `Study`. An `(inputs, n)` array of samples, or None with `pool`, stands
        for inputs that are known only through those points.
    order
        A total degree, a degree for each input, multi-indices `(terms, inputs)`, a chaospy
        expansion, or `{"degree": ..., "cross_truncation": ...}`.
    size
        The number of runs, at least the number of terms. It is the mean for `bernoulli`, and a
        cap for `chebyshev` and wherever a point can be drawn twice.
    method
        `fekete` needs the fewest runs on smooth responses, and `pivotal` the fewest among those
        with a guarantee for any response. `volume` and `leveraged_volume` give unbiased fits.
        The others are `bss`, `bernoulli`, `leverage`, `uniform` and `chebyshev`.
    pool
        `(inputs, n)`: the only points that may be chosen, all equally important.
    rng
        A seed, or a numpy Generator.
    transform, bounds
        The variable to expand in, and a `(lower, upper)` pair or None for each input, outside
        which the solver must not run.
    **options
        Those of `select`. `scores`, `q` and `algorithm="reverse"` need a pool.

    Examples
    --------
    >>> import chaospy, uqpivot
    >>> dist = chaospy.J(chaospy.Uniform(0, 1), chaospy.Normal(0, 1))
    >>> uqpivot.design(dist, 3, 20, rng=0).samples.shape
    (2, 20)
    """
    if dist is None and pool is None:
        raise TypeError("`dist` is None, so the inputs must be given as pool=, (inputs, points).")
    if dist is None and pool is not None and not is_frame(pool):
        pool = checked_points(pool, None, "pool")
    inputs = read_inputs(pool if dist is None else dist, transform, bounds)
    if inputs.named and inputs.named.levels:
        raise ValueError(
            f"{inputs.named.levels.name} has levels, whose shares of the runs follow from results. "
            "Use a Study with this order and method, and its ask and tell."
        )
    space, bounds = inputs.space(), inputs.bounds
    if pool is None and space.samples is not None:
        pool = inputs.dist
    if pool is None and (name := next((n for n in ("scores", "q") if n in options), None)):
        raise ValueError(f"The option `{name}` is about the points of a pool, so it needs pool=.")
    scores = options.pop("scores", "exact")
    check_method(method, options, _DIRECT if pool is None else {**SAMPLERS, **_FROM_POOL})
    basis, size = make_basis(space, order), whole_size(size, method, options)
    _check_size(size, basis.size)
    generator = np.random.default_rng(rng)
    with one_blas_thread():
        if pool is None:
            chosen = _from_distribution(basis, size, method, generator, options)
        else:
            x = space.check_samples(inputs.samples(pool, space.dimensions, "pool"), "pool")
            allowed = np.flatnonzero(_within(x, bounds))
            chosen = _from_pool(basis, size, method, generator, options, x, allowed, scores)
    _warn_if_singular(chosen)
    return replace(chosen, _named=inputs.named)


def design_for(basis: Basis, size: int, *, method: str = "pivotal", rng: Seed = None) -> Design:
    """One round of at most `size` runs for a basis that exists.

    A round may be smaller than the basis, so it is not checked for being singular, and methods
    that need more runs than it has give way to pivotal sampling.
    """
    check_method(method, {}, _DIRECT)
    generator, x = np.random.default_rng(rng), basis.space.samples
    size = size if x is None else min(size, x.shape[1])
    fewest = basis.size if method in _NEED_A_RUN_FOR_EACH_TERM else 0
    if size < (smallest_grid(basis) if method == "chebyshev" else fewest):
        method = "pivotal"
    if x is None:
        return _from_distribution(basis, size, method, generator, {})
    return _from_pool(basis, size, method, generator, {}, x, np.arange(x.shape[1]), "exact")


def draw_from_pool(
    pool: Pool, size: int | None, method: str, rng: np.random.Generator, options: dict[str, Any]
) -> tuple[IntArray, FloatArray]:
    """Columns of a prepared pool, repeats not yet merged, and their weights."""
    if method in _FROM_POOL:
        return _FROM_POOL[method](pool, size, rng, **options)
    indices, weights = SAMPLERS[method](pool.frame, size, rng, **options)
    return indices, weights / pool.frame.count


def _from_distribution(
    basis: Basis, size: int | None, method: str, rng: np.random.Generator, options: dict[str, Any]
) -> Design:
    if size is not None and basis.space.distinct_points <= size:
        z, weights = whole_support(basis.space)
    else:
        z, weights = _DIRECT[method](basis, size, rng, **options)
    x = basis.space.from_standard(z)
    kept, weights = _distinct(x, weights)
    spectrum = gram_spectrum(basis.matrix(z[:, kept]), weights)
    return Design(x[:, kept], weights, None, spectrum, basis, method)


def _from_pool(
    basis: Basis,
    size: int | None,
    method: str,
    rng: np.random.Generator,
    options: dict[str, Any],
    x: FloatArray,
    allowed: IntArray,
    scores: str,
) -> Design:
    if len(allowed) < (size or basis.size):
        where = "" if len(allowed) == x.shape[1] else " within the bounds"
        raise ValueError(
            f"The design needs {size or basis.size} points, but the pool has only "
            f"{len(allowed)}{where}. Give a larger pool, or lower size."
        )
    if np.shape(options.get("q", 0)) == (x.shape[1],):
        options = {**options, "q": np.asarray(options["q"])[allowed]}
    x = x[:, allowed]
    pool = make_pool(basis, x, method, scores, rng)
    indices, weights = draw_from_pool(pool, size, method, rng, options)
    ascending = np.argsort(indices)
    kept, weights = _distinct(x[:, indices[ascending]], weights[ascending])
    indices = indices[ascending][kept]
    spectrum = gram_spectrum(pool.frame.rows(indices), weights * len(allowed))
    return Design(x[:, indices], weights, allowed[indices], spectrum, pool.basis, method)


def _distinct(x: FloatArray, weights: FloatArray) -> tuple[IntArray, FloatArray]:
    first, weights = merge_repeats(x.T, weights)
    as_drawn = np.argsort(first)
    return first[as_drawn], weights[as_drawn]


def _within(x: FloatArray, bounds: Bounds) -> np.ndarray:
    ends = checked_bounds(bounds, len(x))
    return np.all((x >= ends[:, :1]) & (x <= ends[:, 1:]), axis=0)


def _check_size(size: int | None, terms: int) -> None:
    if size is None:
        return
    if size < terms:
        raise ValueError(
            f"size is {size}, but this order has {terms} terms, and a fit needs a run for each. "
            f"Raise size to at least {terms} (about {2 * terms} is usual), lower the order, or "
            "let a Study without `order` choose a sparse basis."
        )
    if size > (most := min(_MOST_RUNS, _MOST_ENTRIES // terms)):
        raise ValueError(f"size is {size}, but the limit for {terms} terms is {most}. Lower it.")


def _warn_if_singular(chosen: Design) -> None:
    if chosen.condition > _ILL_CONDITIONED:
        state = "singular" if np.isinf(chosen.condition) else "nearly singular"
        warn(
            f"The {len(chosen)} points that {chosen.method!r} drew are {state} for "
            f"{chosen.basis.size} terms (condition {chosen.condition:.1e}), so runs there will not "
            "give a sound fit. Raise size, or use method='fekete' or 'leveraged_volume'."
        )
