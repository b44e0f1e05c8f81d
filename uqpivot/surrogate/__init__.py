"""A response as users meet it: under the names of its inputs and outputs."""

from .named import NamedResponse
from .surrogate import Surrogate, unwrapped

__all__ = ["NamedResponse", "Surrogate", "unwrapped"]
