"""What one fit leaves for the next. Its JSON form, the notes, is part of the store's format."""

from dataclasses import dataclass, field
from typing import Any

from .catalogue import GRADIENT_MODELS, MODELS, SUCCESSORS
from .learning import Learner
from .protocol import Model


@dataclass(frozen=True)
class ModelState:
    leader: str = ""  # the model with the largest share; "" until the output has varied
    polynomial: str = ""  # the same among polynomials
    shares: dict[str, float] = field(default_factory=dict)
    learners: dict[str, Learner] = field(default_factory=dict)
    gradient_models: dict[str, Model] = field(default_factory=dict)

    def to_notes(self) -> dict[str, Any]:
        notes = {key: getattr(self, key) for key in ("leader", "polynomial", "shares")}
        notes["models"] = {name: each.to_notes() for name, each in self.learners.items()}
        if self.gradient_models:
            notes["gradients"] = {name: m.to_notes() for name, m in self.gradient_models.items()}
        return notes if self.leader else {}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "ModelState":
        """Those of format 1 have only a leader and the models."""
        models, sloped = notes.get("models", {}), notes.get("gradients", {})
        leader = notes.get("leader", "")
        return cls(
            SUCCESSORS.get(leader, leader),
            notes.get("polynomial", leader),
            notes.get("shares", {}),
            {name: Learner.from_notes(name, models[name]) for name in models if name in MODELS},
            {name: GRADIENT_MODELS[name].from_notes(own) for name, own in sloped.items()},
        )
