"""The section that sets the posterior of the inputs beside their prior."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..errors import gathered, listed
from ..summaries.posterior import most_changed, posterior_rows
from ..surrogate import unwrapped
from ..surrogate.calibration import TooFewRunsError, calibrated, updates_of
from .question_plots import plot_pair, plot_update
from .sections import PageSection, Panel
from .subject import Subject
from .tables import ReportTable

_TITLE, _MOST_PLOTTED = "Calibration", 6
_CORRELATED = 0.5


def calibration_section(subject: Subject, measured: Mapping[str, Any]) -> PageSection:
    fit = unwrapped(subject.surrogate)
    try:
        with gathered() as messages:
            updates = updates_of(fit, calibrated(fit, measured, 0))
    except TooFewRunsError as error:
        return PageSection(_TITLE, [str(error)], [], None, False)
    told = (
        f"This is what the measurements of {listed(list(measured))} say of the inputs. All other "
        "figures on this page are those of the prior."
    )
    inputs = most_changed([each for each in updates if each.column is not None], _MOST_PLOTTED)
    caption = "Its law before and after the measurements."
    panels = [Panel(each.name, caption, partial(plot_update, update=each)) for each in inputs]
    if len(varying := [each for each in inputs if each.posterior.std() and not each.labels]) > 1:
        strengths = np.triu(np.abs(np.corrcoef([each.posterior for each in varying])), 1)
        first, second = np.unravel_index(strengths.argmax(), strengths.shape)
        if strengths.max() > _CORRELATED:
            caption = "The measurements fix a combination of these two better than either."
            draw = partial(plot_pair, pair=(varying[first], varying[second]))
            panels.append(Panel("Posterior samples", caption, draw))
    (_, *heading), *rows = posterior_rows(updates)
    table = ReportTable("Prior and posterior", ["Quantity", *heading], rows)
    return PageSection(_TITLE, [told], panels, table, False, messages)
