"""SciPy's laws as chaospy's."""

from types import SimpleNamespace
from typing import Any

import chaospy
import numpy as np
from scipy import stats

from ..basis.own_laws import Finite, SciPyLaw


def is_scipy(given: Any) -> bool:
    """Frozen or not, of the classic kind or the newer."""
    return hasattr(given, "logcdf") and (hasattr(given, "ppf") or hasattr(given, "icdf"))


def from_scipy(law: Any) -> tuple[chaospy.Distribution, str]:
    """With words for it."""
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs or isinstance(getattr(stats, str(law.name), None), type(law)):
            raise ValueError(
                f"scipy.stats.{law.name} is a family of laws. Call it with its parameters, as in "
                "scipy.stats.norm(100, 5)."
            )
        law = law()
    if np.ndim(median := law.median()):
        raise ValueError(f"An input is one number, but this law has {np.size(median)}.")
    if np.isnan(median):
        raise ValueError("SciPy gives NaN for this law. Check the range of its parameters.")
    if not hasattr(law, "ppf"):
        return _of_newer_kind(law), str(law)
    family: Any = law.dist
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], law.args, strict=False)) | law.kwds
    words = (
        f"{family.name}({', '.join(f'{key}={_in_short(value)}' for key, value in given.items())})"
    )
    shift, scale = float(given.get("loc", 0)), float(given.get("scale", 1))
    if hasattr(family, "xk"):
        return Finite(family.xk + shift, family.pk, False), f"one of {len(family.xk)} values"
    if any(map(np.ndim, given.values())):  # poisson_binom
        values = np.arange(law.support()[0], law.support()[1] + 1)
        return Finite(values, law.pmf(values), False), words
    if not isinstance(getattr(stats, str(family.name), None), type(family)):
        return SciPyLaw(type(family).__name__, law=law), type(family).__name__
    return of_family(family.name, [given[key] for key in shapes], shift, scale), words


def of_family(name: str, shapes: list[float], shift: float, scale: float) -> chaospy.Distribution:
    """chaospy's own where the polynomials have a closed form."""
    if name == "norm":
        return chaospy.Normal(shift, scale)
    if name == "uniform":
        return chaospy.Uniform(shift, shift + scale)
    if name == "lognorm":
        return chaospy.LogNormal(0, shapes[0], shift=shift, scale=scale)
    if name in ("loguniform", "reciprocal"):
        return chaospy.LogUniform(*np.log(shapes), scale=scale, shift=shift)
    core = SciPyLaw(name, shapes)
    if core.interpret_as_integer:
        return core + shift if shift else core
    return chaospy.ShiftScaleDistribution(core, shift, scale, repr_args=[core, shift, scale])


def _of_newer_kind(law: Any) -> chaospy.Distribution:
    if type(law) is stats.Normal or type(law).__name__ == "StandardNormal":
        return chaospy.Normal(float(law.mean()), float(law.standard_deviation()))
    if type(law) is stats.Uniform:
        return chaospy.Uniform(*map(float, law.support()))
    methods = {"cdf": law.cdf, "sf": law.ccdf, "ppf": law.icdf, "isf": law.iccdf, "pdf": law.pdf}
    if np.isinf(law.pdf(law.median())):
        methods |= {"pmf": law.pmf, "dist": stats.binom}  # any discrete family marks it as one
    return SciPyLaw(type(law).__name__, law=SimpleNamespace(**methods))


def _in_short(value: Any) -> str:
    numbers = ", ".join(f"{each:.6g}" for each in np.ravel(value))
    return f"[{numbers}]" if np.ndim(value) else numbers
