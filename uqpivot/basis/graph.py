"""A chaospy distribution as plain JSON data, and back, without pickle or eval.

The data is a list of nodes, the whole distribution last. A parameter is a number, a list, or
{"node": i} for an earlier node, so a variable that several inputs share stays shared.
"""

from typing import Any, TypeAlias

import chaospy
import numpy as np
from chaospy import Distribution
from chaospy.distributions import collection

from .own_laws import OWN_LAWS
from .structure import basic_name, copula_correlation, copula_name, parts, student_degrees

Graph: TypeAlias = list[dict[str, Any]]

_COPULAS = {
    "clayton": "Clayton",
    "gumbel": "Gumbel",
    "joe": "Joe",
    "nataf": "Nataf",
    "t_copula": "TCopula",
}
_CONSTRUCTED = {
    *_COPULAS.values(),
    *("Add", "Multiply", "Power", "Negative", "Logn", "Trunc", "ItemDistribution", "J"),
    *("MvNormal", "MvLogNormal", "MvStudentT", "GaussianKDE"),
}
_WRAPPERS = (chaospy.ShiftScaleDistribution, chaospy.LowerUpperDistribution)


class _UsersOwnClass(Exception):
    pass


def encode(dist: Distribution) -> Graph | None:
    """None if the distribution holds code of the user's."""
    nodes: Graph = []
    numbers: dict[int, int] = {}
    alive = []  # an id is unique only while its object lives

    def plain(value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, list) and value and isinstance(value[0], Distribution):
            return [plain(member) for member in value]
        if not isinstance(value, Distribution):
            array = np.asarray(value, dtype=float)
            array = array.reshape(()) if array.shape == (1,) else array
            # JSON has no infinity.
            return array.tolist() if np.isfinite(array).all() else array.astype(str).tolist()
        if id(value) not in numbers:
            name, arguments = _constructor(value)
            if name not in OWN_LAWS:
                arguments = {key: plain(each) for key, each in arguments.items()}
            node = {"class": name, "arguments": arguments}
            if name not in _CONSTRUCTED and name not in OWN_LAWS:
                node["label"] = [str(argument) for argument in value._repr_args]
            nodes.append(node)
            alive.append(value)
            numbers[id(value)] = len(nodes) - 1
        return {"node": numbers[id(value)]}

    try:
        plain(dist)
    except _UsersOwnClass:
        return None
    return nodes


def _constructor(dist: Distribution) -> tuple[str, dict[str, Any]]:
    name, parameters = type(dist).__name__, dict(dist._parameters)
    if isinstance(dist, chaospy.J) and type(dist)._cdf is chaospy.J._cdf:
        return "J", {"members": parts(dist)}
    if type(dist) in OWN_LAWS.values() and dist.arguments:
        return name, dist.arguments
    if not type(dist).__module__.startswith("chaospy."):
        raise _UsersOwnClass
    if basic_name(dist) or name in ("Add", "Multiply", "Power", "ItemDistribution"):
        return name, parameters
    if isinstance(dist, _WRAPPERS):
        return name, {"dist": dist._dist, **parameters}
    if name == "Negative":
        return name, {"dist": parameters["left"]}
    if isinstance(dist, chaospy.Logn):
        return "Logn", {"dist": parameters["left"], "base": parameters["right"]}
    if name == "Trunc":
        given = [text.partition("=")[0] for text in dist._repr_args[1:]]
        return name, {"dist": dist._dist, **{end: parameters[end] for end in given}}
    if isinstance(dist, chaospy.CopulaDistribution):
        return _copula_constructor(dist)
    return _multivariate_constructor(dist)


def _copula_constructor(dist: Distribution) -> tuple[str, dict[str, Any]]:
    marginals, copula = dist._parameters["dist"], dist._parameters["trans"]
    name = _COPULAS.get(copula_name(dist))
    if name is None:
        raise _UsersOwnClass
    if name not in ("Nataf", "TCopula"):
        return name, {"dist": marginals, "theta": copula._parameters["theta"]}
    degrees = {"df": copula._parameters["df"]} if name == "TCopula" else {}
    return name, {"dist": marginals, "covariance": copula_correlation(copula), **degrees}


def _multivariate_constructor(dist: Distribution) -> tuple[str, dict[str, Any]]:
    name, parameters = type(dist).__name__, dist._parameters
    if name == "MvLogNormal":
        return name, dict(parameters)
    if name == "MvNormal":
        return name, {"mu": parameters["mean"], "sigma": dist._covariance}
    if name == "MvStudentT":
        df = student_degrees(dist)
        arguments = {"df": df, "mu": parameters["mean"], "sigma": dist._covariance}
        return name, {**arguments, "rotation": dist._rotation}
    if isinstance(dist, chaospy.GaussianKDE):
        widths = np.moveaxis(dist.h_mat, 0, 2)
        return "GaussianKDE", {"samples": dist.samples, "h_mat": widths, "weights": dist.weights}
    raise _UsersOwnClass


def decode(graph: Graph) -> Distribution:
    built: list[Distribution] = []

    def value(plain: Any) -> Any:
        if isinstance(plain, dict):
            return built[plain["node"]]
        if isinstance(plain, list) and plain and isinstance(plain[0], dict):
            return [value(member) for member in plain]
        array = np.asarray(plain, dtype=float)
        return array if array.ndim else float(array)

    for node in graph:
        if node["class"] in OWN_LAWS:
            built.append(OWN_LAWS[node["class"]](**node["arguments"]))
            continue
        arguments = {key: value(plain) for key, plain in node["arguments"].items()}
        built.append(_construct(node["class"], arguments, node.get("label")))
    return built[-1]


def _construct(name: str, arguments: dict[str, Any], label: list[str] | None) -> Distribution:
    if name == "J":
        return chaospy.J(*arguments["members"])
    if name in _CONSTRUCTED:
        if "rotation" in arguments:
            arguments["rotation"] = np.atleast_1d(arguments["rotation"]).astype(int).tolist()
        if "index" in arguments:
            arguments["index"] = int(arguments["index"])
        if name == "MvLogNormal":
            arguments["mu"] = np.atleast_1d(arguments["mu"])
        return getattr(chaospy, name)(**arguments)

    # Subclasses only translate their arguments, so the base class is given the translation.
    kind = _classes().get(name)
    if kind is None:
        raise ValueError(f"The stored inputs name {name!r}, which is no chaospy distribution.")
    dist: Distribution = object.__new__(kind)
    wrapper = next((base for base in _WRAPPERS if issubclass(kind, base)), None)
    if wrapper is None:
        chaospy.SimpleDistribution.__init__(dist, parameters=arguments)
    else:
        wrapper.__init__(dist, **arguments)
    dist._repr_args = label
    return dist


def _classes() -> dict[str, type]:
    modules = [member for member in vars(collection).values() if isinstance(member, type(chaospy))]
    found = [*_WRAPPERS, *(kind for module in modules for kind in vars(module).values())]
    bases = (*_WRAPPERS, chaospy.SimpleDistribution)
    return {k.__name__: k for k in found if isinstance(k, type) and issubclass(k, bases)}
