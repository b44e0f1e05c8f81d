"""The names under which the pickles of versions 0.1 and 0.2 look for their classes."""

import sys

from ..surrogate import Surrogate
from ..uncertainty import CrossValidation

Joined = Unknown = Reduced = Restated = Surrogate
Scatter = CrossValidation

for module in ("surrogate", "composite", "reduced", "restated", "scatter"):
    sys.modules[f"{__package__}.{module}"] = sys.modules[__name__]
