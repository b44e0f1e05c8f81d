"""Gaussian process regression, along the inputs or along learned directions.

    y_i = f(u(z_i)) + e_i,   f ~ GP(0, amplitude (1 + k)),   e_i ~ N(0, amplitude nugget / weight_i)

`matern` has the kernel k, and `embedding` the coordinates u. With no directions it is the usual
process with one length for each input. `laplace` learns the parameters, and `structure` their
number.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import FloatArray
from ...basis import Space
from ..notes import pack, unpack
from ..protocol import LeaveOneOut
from ..training import TrainingSet
from .embedding import Embedding
from .laplace import BEND_WIDTH, Laplace
from .likelihood import Kernel, Likelihood
from .posterior import KernelPosterior, precisions
from .structure import improved
from .warp import standardiser

_STEPS = 4
_FIRST_SPAN = 2.5  # of the inputs' standard deviations together, in lengths


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    kernel: Kernel
    widths: FloatArray  # of the prior on its parameters

    handicap: ClassVar[float] = 1.0
    allows_for_tuning: ClassVar[bool] = True
    uneven_error: ClassVar[bool] = False
    searches: ClassVar[bool] = True  # for directions and breaks
    # The log-weights of the Matern kernels and the nugget: their prior's centres and widths.
    weight_prior: ClassVar[FloatArray] = np.array([[-5.0, -2, 0, 0, -12], [4, 4, 4, 4, 8]])
    first_weights: ClassVar[FloatArray] = np.array([-3.0, -1, 0, 0, -7])

    @classmethod
    def applies(cls, runs: TrainingSet) -> bool:
        return True

    @classmethod
    def initial(cls, space: Space) -> Self:
        ones = np.ones(len(standardiser(space).centres))
        embedding = Embedding.along_axes(ones * np.log(_FIRST_SPAN / space.prominence.sum() ** 0.5))
        widths = replace(embedding, bends=BEND_WIDTH * ones, log_scales=ones)
        return cls(
            Kernel(embedding, cls.first_weights), Kernel(widths, cls.weight_prior[1]).parameters
        )

    def learn(self, runs: TrainingSet) -> LeaveOneOut[Self]:
        found = self._at(runs).maximised(_STEPS)
        return self._left_out(improved(found, directions=self.searches))

    def leave_one_out(self, runs: TrainingSet) -> LeaveOneOut[Self]:
        return self._left_out(self._at(runs))

    def fit(self, runs: TrainingSet) -> KernelPosterior:
        return KernelPosterior(self._at(runs), runs)

    def to_notes(self) -> dict[str, Any]:
        embedding = self.kernel.embedding
        return {
            "shape": list(embedding.linear.shape),
            "broken": embedding.broken.tolist(),
            "parameters": pack(self.kernel.parameters, "<f8"),
            "widths": pack(self.widths, "<f8"),
        }

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> Self:
        (inputs, rank), broken = notes["shape"], np.array(notes["broken"], dtype=int)
        shapes = (inputs, rank), (4, len(broken)), inputs, inputs
        linear, breaks, bends, log_scales = map(np.zeros, shapes)
        blank = Kernel(Embedding(linear, breaks, bends, log_scales, broken), cls.first_weights)
        return cls(
            blank.with_parameters(unpack(notes["parameters"], "<f8")),
            unpack(notes["widths"], "<f8"),
        )

    def _at(self, runs: TrainingSet) -> Laplace:
        inputs = standardiser(runs.space)(runs.z)
        likelihood = Likelihood(self.kernel, inputs, runs.components, runs.weights)
        return Laplace(likelihood, self.widths, self.weight_prior[0])

    def _left_out(self, found: Laplace) -> LeaveOneOut[Self]:
        fit, denominators = found.likelihood, precisions(found)[0]
        squares = np.sum(fit.solved(fit.white) ** 2, axis=1) / denominators**2
        amplitude = fit.quadratic / len(squares)
        model = type(self)(found.kernel, found.widths)
        whitening = fit.inverse_upper.T / np.sqrt(amplitude)
        return LeaveOneOut(model, found.log_evidence, squares, denominators / amplitude, whitening)


class AlongInputs(GaussianProcess):
    searches = False
