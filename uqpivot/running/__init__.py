"""Points in, outcomes out."""

from .bridge import UMBridge
from .command import Command
from .results import Result

__all__ = ["Command", "Result", "UMBridge"]
