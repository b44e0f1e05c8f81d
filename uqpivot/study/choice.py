"""Which strategy serves a study's settings."""

from ..basis import Order, Space, make_basis
from ..designs import METHODS
from ..errors import unknown_choice
from ..fitting.fits import check_model
from .adaptive import Adaptive
from .fixed import FixedOrder
from .limited import Limited
from .replicated import Replicated
from .strategy import Strategy
from .validation import Validated


def make_strategy(
    space: Space,
    *,
    order: Order,
    method: str | None,
    model: str = "auto",
    validation: int = 0,
    stochastic: bool = False,
) -> Strategy:
    if method is not None and method not in METHODS:
        raise ValueError(unknown_choice("method", method, METHODS))
    check_model(model)
    strategy: Strategy
    if order is None:
        strategy = Limited(Adaptive(space, method, model))
    else:
        strategy = FixedOrder(make_basis(space, order), method)
    strategy = Replicated(strategy) if stochastic else strategy
    return Validated(strategy, space, validation) if validation else strategy
