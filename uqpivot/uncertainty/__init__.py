"""How far a prediction may be from the solver."""

from .cross_validation import CrossValidation
from .error_model import ErrorModel, MeshError, Noise

__all__ = ["CrossValidation", "ErrorModel", "MeshError", "Noise"]
