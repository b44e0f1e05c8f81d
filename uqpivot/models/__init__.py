"""Runs in, a predictor with its error out.

Each model follows `protocol.Model` and is named in `catalogue`. All learn from the runs, and the
combination that best predicts runs it has not seen is the result.
"""

from .forecast import Forecast
from .probes import probes
from .selection import Choice, choose
from .state import ModelState
from .training import TrainingSet

__all__ = ["Choice", "Forecast", "ModelState", "TrainingSet", "choose", "probes"]
