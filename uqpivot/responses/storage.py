"""A response as named arrays, numbers and strings, and back. The keys are part of the format."""

import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..basis import Basis
from ..basis.storage import flatten, unflatten
from ..models import storage as predictors
from ..models.derived import DrawnProfile
from ..models.error_profile import FittedProfile, Leader
from ..models.predictors import Clipped, OneOutput
from ..statistics.low_rank import Modes
from ..statistics.sampled import SampledStatistics
from ..uncertainty import CrossValidation, ErrorModel, MeshError, Noise
from ..uncertainty.corrections import for_blind_spots, reconciled
from ..uncertainty.error_model import Profile
from .low_rank import LowRank
from .missing import Missing
from .other_law import restated
from .protocol import UNBOUNDED, Leaf, Response
from .side_by_side import Member, SideBySide
from .single import Single, constant_basis

Arrays = Mapping[str, Any]


def stored_basis(response: Response) -> Basis:
    """It is kept beside the arrays, so that all leaves share its space."""
    return response.basis if isinstance(response, Single) else constant_basis(response.space)


def to_arrays(response: Response) -> dict[str, Any]:
    whole = {"error": response.error, "shape": np.array(response.shape, int)}
    match response:
        case Leaf(origin=origin) if origin:
            own = to_arrays(origin.source) | flatten(stored_basis(origin.source), "basis")
            return {"kind": "restated", "fixed": origin.fixed} | _under("source/", own)
        case Single():
            return _of_single(response) | _of_error(response.error_model, "scatter/noise")
        case LowRank():
            whole |= {"kind": "reduced", "bounds": np.array(response.bounds)}
            whole |= _under("modes/", vars(response.modes)) | to_part(
                "amplitudes/", response.fitted
            )
            return whole | _of_error(response.error_model, "noise")
        case Missing():
            constant = Member(response.constant, np.arange(response.constant.size))
            return {"kind": "unknown"} | whole | _of_members((constant,))
        case SideBySide():
            return {"kind": "joined"} | whole | _of_members(response.members)
    raise TypeError(f"A {type(response).__name__} has no stored form.")


def from_arrays(arrays: Arrays, basis: Basis, *, pooled: bool = True) -> Any:
    """Undo `to_arrays`. The errors of one output are `pooled`, and those of several are not."""
    space, kind = basis.space, arrays.get("kind")
    fixed = arrays.get("fixed", np.full(space.dimensions, np.nan))
    if kind is None:
        return _with_error(_single(arrays, basis), arrays, "scatter/noise")
    if kind == "restated":
        own = _below(arrays, "source/")
        return restated(space, fixed, from_arrays(own, unflatten(own, "basis")))
    shape, error = tuple(arrays["shape"].tolist()), float(arrays["error"])
    if kind == "unknown":
        return Missing(space, shape)
    if kind == "joined":
        parts = (_below(arrays, f"members/{n}/") for n in range(int(arrays["count"])))
        members = (Member(from_part(own, "", basis), own["places"], own["name"]) for own in parts)
        whole = SideBySide(tuple(members), shape, error)
        return _as_validated(whole) if pooled else whole
    amplitudes = from_part(arrays, "amplitudes/", basis)
    given = Modes(**_below(arrays, "modes/")), tuple(arrays["bounds"].tolist()), shape
    if amplitudes.origin:  # version 0.2 pickled a field under another law by its amplitudes
        return restated(space, fixed, LowRank.of(amplitudes.origin.source, *given))
    return _with_error(LowRank.of(amplitudes, *given), arrays, "noise")


def _of_error(model: ErrorModel, noise_key: str) -> dict[str, Any]:
    arrays: dict[str, Any] = {noise_key: model.noise and np.array(model.noise)}
    arrays |= {"place_shares": model.place_shares, "unvaried": model.unvaried}
    arrays |= {"averaging_runs": model.averaging_runs, "mesh": model.mesh and np.array(model.mesh)}
    return {key: each for key, each in arrays.items() if each is not None}


def _with_error(leaf: Leaf, arrays: Arrays, noise_key: str) -> Leaf:
    model = leaf.error_model
    noise = Noise(*arrays[noise_key]) if noise_key in arrays else model.noise
    shares = arrays.get("place_shares", model.place_shares)
    model = replace(model, relative=float(arrays["error"]), noise=noise, place_shares=shares)
    if "averaging_runs" in arrays:
        model = replace(model, averaging_runs=float(arrays["averaging_runs"]))
    if "mesh" in arrays:
        model = replace(model, mesh=MeshError(*arrays["mesh"]))
    if "unvaried" in arrays:
        model = for_blind_spots(model, arrays["unvaried"])
    if noise:  # in version 0.2, validation runs changed the relative error alone
        model = reconciled(model, leaf.statistics.rough_moments[1])
    found = replace(leaf, error_model=model)
    if isinstance(found.statistics, SampledStatistics):
        found.statistics.known.update(_below(arrays, "sampled/"))
    return found


def _as_validated(whole: SideBySide) -> Response:
    """In version 0.2, validation runs changed the error of an output, but not that of its parts."""
    if not whole.error > 1.01 * SideBySide.of_parts(whole.members, whole.shape).error or any(
        leaf.origin for leaf in whole.leaves()
    ):
        return whole
    raised = (
        replace(
            each,
            response=each.response.mapped(lambda own: own.with_error(max(own.error, whole.error))),
        )
        for each in whole.members
    )
    return replace(whole, members=tuple(raised))


def _of_members(members: tuple[Member, ...]) -> dict[str, Any]:
    arrays: dict[str, Any] = {"count": len(members)}
    for number, each in enumerate(members):
        arrays |= to_part(f"members/{number}/", each.response, places=each.places, name=each.name)
    return arrays


def to_part(key: str, response: Response, **more: Any) -> dict[str, Any]:
    return _under(key, to_arrays(response) | {"exponents": stored_basis(response).exponents} | more)


def from_part(arrays: Arrays, key: str, basis: Basis, pooled: bool = True) -> Any:
    own = _below(arrays, key)
    return from_arrays(own, Basis(basis.space, own["exponents"]), pooled=pooled)


def _of_single(single: Single) -> dict[str, Any]:
    model, predictor = single.error_model, single.predictor
    errors = dict(vars(model.cross_validation)) if model.cross_validation else {}
    errors |= _of_profile(model.profile, errors.get("points", ()))
    arrays = {
        "coefficients": single.polynomial.coefficients.reshape(-1, *single.shape),
        "error": single.error,
        "findings": json.dumps(single.findings),
    } | _under("scatter/", {key: each for key, each in errors.items() if each is not None})
    if predictor is None:
        return arrays
    arrays |= to_part("end/", single.end) if single.end else {}
    assert isinstance(single.statistics, SampledStatistics)
    arrays |= _under("sampled/", single.statistics.known)
    arrays |= {"polynomial_error": single.polynomial_error}
    return arrays | predictors.to_arrays(predictor, "predictor")


def _single(arrays: Arrays, basis: Basis) -> Single:
    errors, predictor, runs = _below(arrays, "scatter/"), None, None
    if "predictor/kind" in arrays:
        predictor = predictors.from_arrays(arrays, "predictor", basis.space)
    held = predictor.whole if isinstance(predictor, OneOutput) else predictor
    if predictor is not None and "column" in arrays:  # as version 0.2 pickled one place
        predictor = OneOutput(predictor, *arrays["column"].tolist())
    if errors:
        runs = CrossValidation(
            **{f.name: errors[f.name] for f in fields(CrossValidation) if f.name in errors}
        )
    found = Single.of(
        basis,
        arrays["coefficients"],
        arrays["error"],
        runs,
        predictor=predictor,
        polynomial_error=float(arrays.get("polynomial_error", np.nan)),
        bounds=(held.lower, held.upper) if isinstance(held, Clipped) else UNBOUNDED,
        end=from_part(arrays, "end/", basis) if "end/exponents" in arrays else None,
        findings=tuple(json.loads(arrays.get("findings", "[]"))),
    )
    profile: Profile = _fitted_profile(errors, basis)
    if "draws" in errors and found.derived:
        parts = (_below(errors, f"parts/{n}/") for n in range(len(found.derived.parts)))
        own = tuple(_fitted_profile(e, Basis(basis.space, e["exponents"])) for e in parts)
        profile = DrawnProfile(found.derived, own, errors["owners"], errors["draws"])
    return replace(found, error_model=replace(found.error_model, profile=profile))


def _of_profile(profile: Profile, points: Any = ()) -> dict[str, Any]:
    """`points` are stored already."""
    arrays: dict[str, Any] = {}
    if isinstance(profile, DrawnProfile):
        arrays = {"draws": profile.draws, "owners": profile.owners}
        for number, each in enumerate(profile.profiles):
            own = _of_profile(each) | {"exponents": each.basis.exponents}
            arrays |= _under(f"parts/{number}/", own)
    if isinstance(profile, FittedProfile) and (leader := profile.leader):
        arrays = {"leader": leader.text, "values": leader.values, "run_weights": leader.weights}
        if not np.array_equal(leader.points, points):  # as of another level
            arrays["leader_points"] = leader.points
    if isinstance(profile, FittedProfile) and profile.even:
        arrays["even"] = profile.even
    return arrays


def _fitted_profile(arrays: Arrays, basis: Basis) -> FittedProfile:
    leader = None
    if "leader" in arrays:
        points = arrays["leader_points" if "leader_points" in arrays else "points"]
        leader = Leader(arrays["leader"], points, arrays["values"], arrays["run_weights"])
    return FittedProfile(basis, leader, float(arrays.get("even", 0)))


def _under(key: str, arrays: Arrays) -> dict[str, Any]:
    return {key + name: value for name, value in arrays.items()}


def _below(arrays: Arrays, key: str) -> dict[str, Any]:
    return {name.removeprefix(key): arrays[name] for name in arrays if name.startswith(key)}
