"""Which strategy serves a study's settings."""

from ..basis import Space, make_basis
from ..designs import METHODS
from ..errors import unknown_choice
from ..fitting.fits import check_model
from ..levels import Levels, noisy_levels
from ..store import Settings
from .adaptive import Adaptive
from .confirmed import Confirmed
from .fixed import FixedOrder
from .limited import Limited
from .measured import Measured
from .multilevel import Multilevel
from .narrowed import Narrowed
from .replicated import Replicated
from .strategy import Strategy
from .validation import Validated


def make_strategy(space: Space, settings: Settings) -> Strategy:
    if settings.method is not None and settings.method not in METHODS:
        raise ValueError(unknown_choice("method", settings.method, METHODS))
    check_model(settings.model)
    if settings.stochastic and (levels := Levels.among(settings.stated)):
        raise ValueError(noisy_levels(levels))
    strategy: Strategy
    if settings.order is None:
        adaptive = Adaptive(space, settings.method, settings.model)
        strategy = Limited(adaptive) if settings.method else Measured(Limited(adaptive), adaptive)
    else:
        strategy = FixedOrder(make_basis(space, settings.order), settings.method)
    strategy = Multilevel(strategy, space, Levels.among(settings.stated))
    strategy = Confirmed(Narrowed(strategy, space), space)
    strategy = Replicated(strategy) if settings.stochastic else strategy
    return Validated(strategy, space, settings.validation) if settings.validation else strategy
