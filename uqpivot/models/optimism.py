"""How many times too small a model's residuals are, measured on runs that it had not seen.

Each measure is a logarithm, from one round of new runs, which come last.
"""

import numpy as np

from .protocol import LeaveOneOut, Model
from .residuals import squared_residuals
from .training import TrainingSet

_TRUST = 0.75  # in one round's verdict; new runs are few, and lie where the model is least sure


def of_tuning(before: LeaveOneOut[Model], after: LeaveOneOut[Model], new: int) -> float:
    """For plain leave-one-out residuals, which learning from the new runs has flattered.

    One measure is how much easier the new runs became, beside the old ones. That is steady, but
    misses what many fits have worn in. The other is how far their scores were from today's.
    """
    early, late = before.scores + 1e-24, after.scores + 1e-24
    contrasts = [np.sqrt(s[-new:]).mean() / np.sqrt(s[:-new]).mean() for s in (early, late)]
    measures = np.log([contrasts[0] / contrasts[1], np.sqrt(early[-new:].mean() / late.mean())])
    return float(np.clip(measures, -1, 2) @ [0.6, 0.4])


def of_forecast(model: Model, runs: TrainingSet, new: int) -> float | None:
    """For residuals that allow for tuning: the errors at the new runs, over those foretold."""
    old, z = runs[:-new], runs.z[:, -new:]
    if not old.output_weights.any() or (posterior := model.fit(old)) is None:
        return None
    misses = (posterior.predictor()(z) - runs.values[-new:]) / old.units
    foretold = posterior.uncertainty(z).residual_weights @ squared_residuals(posterior)
    ratio = np.sqrt(np.mean((misses**2 @ old.output_weights**2 + 1e-28) / (foretold + 1e-28)))
    return _TRUST * float(np.clip(np.log(ratio), -2, 1)) if np.isfinite(ratio) else None
