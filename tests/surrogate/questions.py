"""All that can be asked of a surrogate of two inputs, and the answers as plain data."""

import warnings

import numpy as np

POINTS = np.array([[-0.4, 0.1, 0.6], [0.0, 0.0, 1.0]])
SIZE = 2**12
_MOST_KEPT = 12  # numbers of one answer


def _threshold(s):
    return np.nan_to_num(s.mean + 0.5 * s.std)


def _last_place(s):
    one = s[-1]
    return np.r_[one(*POINTS), one.error, one.std, one.interval("value", *POINTS).ravel()]


def _far_tail(s):
    one = s[int(np.nanargmax(np.ravel(s.std)))]
    limit = one.percentile(99.9)
    ends = one.interval("probability", above=limit), one.interval("percentile", 99.9)
    return np.r_[limit, one.probability(above=limit), *ends]


QUESTIONS = {
    "end": lambda s: getattr(s, "end", None) is None,
    "values": lambda s: s(*POINTS),
    "gradient": lambda s: s.gradient(*POINTS),
    "to_standard": lambda s: s.to_standard(*POINTS),
    "error": lambda s: s.error,
    "errors": lambda s: [s[name].error for name in s],
    "output_error": lambda s: s.output_error,
    "outliers": lambda s: np.array(s.outliers, float),
    "noise_std": lambda s: s.noise_std,
    "uncertainty": lambda s: np.array(s.uncertainty["surrogate"], float),
    "coverage": lambda s: np.nan if s.coverage is None else s.coverage,
    "mean": lambda s: s.mean,
    "std": lambda s: s.std,
    "variance": lambda s: s.variance,
    "covariance": lambda s: s.covariance,
    "skewness": lambda s: s.skewness,
    "kurtosis": lambda s: s.kurtosis,
    "percentile": lambda s: s.percentile([10, 50, 90], size=SIZE),
    "probability": lambda s: s.probability(above=_threshold(s), size=SIZE),
    "exceedance": lambda s: s.exceedance(_threshold(s), size=SIZE),
    "far tail": _far_tail,
    "sobol_first": lambda s: s.sobol_first,
    "sobol_second": lambda s: s.sobol_second,
    "sobol_total": lambda s: s.sobol_total,
    "sobol_group": lambda s: s.sobol_group([0]),
    "sobol_interval": lambda s: s.sobol_interval("total"),
    "shapley": lambda s: s.shapley,
    "mean interval": lambda s: s.interval("mean"),
    "std interval": lambda s: s.interval("std"),
    "value interval": lambda s: s.interval("value", *POINTS),
    "percentile interval": lambda s: s.interval("percentile", 90, size=SIZE),
    "probability interval": lambda s: s.interval("probability", above=_threshold(s), size=SIZE),
    "last place": _last_place,
    "coefficients": lambda s: s.coefficients,
    "exponents": lambda s: s.exponents,
    "expansion_error": lambda s: s.expansion_error,
    "to_standard_chaospy": lambda s: s[-1].to_standard_chaospy()[0](*POINTS),
    "to_frame": lambda s: s.to_frame().select_dtypes("number").to_numpy(),
    "repr": repr,
}


def answer(question, surrogate):
    """Some of its numbers, their shape and their sum; or its text, or its error. And warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = question(surrogate)
        except (ValueError, TypeError) as error:
            found = f"{type(error).__name__}: {error}"
    told = {"warnings": sorted({str(each.message) for each in caught})}
    if isinstance(found, str):
        return told | {"text": found}
    flat = np.ravel(found).astype(float)
    kept = np.unique(np.linspace(0, flat.size - 1, _MOST_KEPT).astype(int))
    numbers = [*flat[kept].tolist(), float(np.nansum(np.abs(flat)))]
    return told | {"shape": list(np.shape(found)), "numbers": numbers}


def differ(old, new, tolerance):
    """`tolerance` is relative to the largest of an answer's numbers."""
    if any(old.get(key) != new.get(key) for key in ("warnings", "text", "shape")):
        return True
    (*before, old_sum), (*after, new_sum) = old.get("numbers", [0]), new.get("numbers", [0])
    slack = tolerance * np.abs(np.nan_to_num(before)).max(initial=0) + 1e-15
    alike = np.allclose(before, after, rtol=0, atol=slack, equal_nan=True)
    return not (alike and np.isclose(old_sum, new_sum, rtol=tolerance, atol=1e-15))
