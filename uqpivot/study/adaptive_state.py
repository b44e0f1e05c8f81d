"""What a round of the adaptive loop leaves for the next, and its form in a fit's notes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, IntArray
from ..fitting.parts import LEVEL_MARK, Part
from ..models import ModelState
from .strategy import Evidence


@dataclass(frozen=True)
class PartState:
    models: ModelState
    rms_error: float  # in the output's unit, summed over the part's places

    @classmethod
    def last(cls, evidence: Evidence, part: Part) -> "PartState":
        return cls.of(_last_notes(evidence), part)

    @classmethod
    def of(cls, notes: dict[str, Any], part: Part) -> "PartState":
        notes = notes["parts"].get(part.key, {}) if "parts" in notes else notes
        return cls(ModelState.from_notes(notes), notes.get("miss", 0.0))


def to_notes(parts: dict[str, PartState], evidence: Evidence) -> dict[str, Any]:
    own = {key: each.models.to_notes() | {"miss": each.rms_error} for key, each in parts.items()}
    used = {"runs": len(evidence.done), "unused": np.flatnonzero(~evidence.fitted).tolist()}
    is_lone = len(own) == 1 == len(evidence.outputs) and not evidence.of_levels
    return (own.popitem()[1] if is_lone else {"parts": own}) | used


def notes_at_level(notes: dict[str, Any], level: int) -> dict[str, Any]:
    """As if the fit of that level's own runs had been the only one."""
    prefix, parts = f"{level}{LEVEL_MARK}", notes.get("parts", {})
    own = {key.removeprefix(prefix): each for key, each in parts.items() if key.startswith(prefix)}
    return notes | {"parts": own}


def in_last_fit(evidence: Evidence, ids: IntArray) -> BoolArray:
    notes = _last_notes(evidence)
    return (ids < notes.get("runs", 0)) & ~np.isin(ids, notes.get("unused", []))


def _last_notes(evidence: Evidence) -> dict[str, Any]:
    return evidence.history[-1].notes if evidence.history else {}
