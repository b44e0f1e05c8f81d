"""What a surrogate predicts, with its error: one file for each way to compose that."""

from .low_rank import LowRank
from .missing import Missing
from .protocol import Leaf, Response
from .side_by_side import Member, SideBySide
from .single import Single

__all__ = ["Leaf", "LowRank", "Member", "Missing", "Response", "SideBySide", "Single"]
