"""The fit of a number, made to predict exactly the values that many of its runs share."""

from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from ..errors import warn
from ..models.plateaus import plateau_levels
from ..models.predictors import Snapped
from ..outputs.layout import with_unit
from ..responses import Single
from ..statistics.plateaus import Plateaus
from ..uncertainty.corrections import for_plateaus
from .parts import Part

_ROUNDING = 1e-20


def with_any_plateaus(fit: Single, part: Part, z: FloatArray, *, polynomial: bool) -> Single:
    """A fit that has to stay a `polynomial` only gets a warning. `z` are the part's runs."""
    values, checked = part.values.reshape(len(part.rows), -1), fit.error_model.cross_validation
    # The mean response of a noisy solver lies between the values that its runs share.
    if fit.error_model.noise or not len(levels := plateau_levels(fit.space, z, values)):
        return fit
    values, unit = values[:, 0], part.output.unit
    shared = f"{np.isin(values, levels).sum()} of the {len(values)} runs are exactly " + with_unit(
        " or ".join(f"{level:.6g}" for level in levels), unit
    )
    if polynomial or checked is None:
        if polynomial and fit.error > _ROUNDING:
            warn(
                f"{shared}, which no polynomial can follow. Probabilities and percentiles near "
                'such a value are wrong. Fit without an order, and with model="auto".'
            )
        return fit
    left_out = values - checked.residuals[:, 0]
    plateaus = Plateaus.placed(levels, values, left_out)
    findings = f"{shared}. The surrogate has the same plateau.", *fit.findings
    snapped = replace(fit.with_predictor(Snapped(fit.function, plateaus)), findings=findings)
    return snapped.with_error(for_plateaus(fit.error, checked, values - plateaus(left_out)))
