"""Single runs of a stochastic solver: its mean response, and the noise as one more normal input."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..arrays import FloatArray
from ..basis import Basis, Space
from ..basis.laws import NORMAL
from ..basis.maps import AffineMap
from ..basis.marginals import Coordinate
from ..basis.predictor import Polynomial, Predictor
from ..models.predictors import Projected
from ..uncertainty import ErrorModel
from .low_rank import LowRank
from .protocol import Leaf
from .single import Single


@dataclass(frozen=True, eq=False)
class NoiseAdded:
    inner: Predictor
    std: FloatArray  # (outputs,)

    def __call__(self, z: FloatArray) -> FloatArray:
        return self.inner(z[:-1]) + self.std * z[-1, :, None]

    def gradient(self, z: FloatArray) -> FloatArray:
        return np.vstack([self.inner.gradient(z[:-1]), np.tile(self.std, (1, z.shape[1], 1))])


def with_noise_input(space: Space) -> Space:
    if (samples := space.samples) is not None:
        ranks = np.random.default_rng(0).permutation(samples.shape[1])
        samples = np.vstack([samples, ndtri((ranks + 0.5) / len(ranks))])
    coordinates = (*space.coordinates, Coordinate(AffineMap(0.0, 1.0), NORMAL))
    return replace(space, coordinates=coordinates, dist=None, samples=samples)


def with_noise(space: Space, leaf: Leaf) -> Leaf:
    """`space` has the noise as its last input. A field's noise is one more mode."""
    std = leaf.error_model.noise_std(leaf.size)
    if not isinstance(leaf, LowRank):
        return _added(space, leaf.fitted, std)
    own, modes, size = leaf.amplitudes, leaf.modes, np.hypot.reduce(std) / leaf.modes.length
    wider = np.eye(own.size, own.size + 1)
    padded = Single(
        Polynomial(own.basis, own.polynomial.coefficients @ wider),
        own.predictor and Projected(own.predictor, np.zeros(own.size + 1), wider),
        own.polynomial_error,
        shape=(own.size + 1,),
        error_model=replace(own.error_model, noise=None),
    )
    amplitudes = _added(space, padded, np.append(np.zeros(own.size), size))
    if runs := amplitudes.error_model.cross_validation:
        runs = replace(runs, residuals=runs.residuals @ wider)
    model = replace(_widened(leaf.error_model), cross_validation=runs)
    modes = replace(modes, vectors=np.vstack([modes.vectors, std / (size or 1)]))
    return replace(leaf, amplitudes=amplitudes, modes=modes, error_model=model, origin=None)


def _added(space: Space, source: Single, std: FloatArray) -> Single:
    exponents, known = np.pad(source.basis.exponents, (0, 1)), source.error_model
    exponents[-1, -1] = 1
    runs = known.cross_validation
    runs = runs and replace(runs, influence=np.pad(runs.influence, ((0, 1), (0, 0))))
    return Single(
        Polynomial(Basis(space, exponents), np.vstack([source.polynomial.coefficients, std])),
        source.predictor and NoiseAdded(source.predictor, std),
        source.polynomial_error,
        shape=source.shape,
        error_model=replace(_widened(known), cross_validation=runs),
    )


def _widened(model: ErrorModel) -> ErrorModel:
    """For points that have the noise too."""
    unvaried = None if model.unvaried is None else np.append(model.unvaried, False)
    return replace(model, profile=lambda z: model.profile(z[:-1]), unvaried=unvaried)
