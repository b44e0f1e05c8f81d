"""How far a prediction may be from the solver."""

from .cross_validation import CrossValidation
from .error_model import ErrorModel, Noise

__all__ = ["CrossValidation", "ErrorModel", "Noise"]
