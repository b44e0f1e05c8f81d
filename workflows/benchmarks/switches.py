"""The devices and tuned constants of the adaptive loop, and how to switch each off."""

from typing import Any, NamedTuple

import numpy as np

from uqpivot.models import catalogue
from uqpivot.models.kernel import likelihood, structure
from uqpivot.models.polynomial import prior

PARTS = POLYNOMIAL, OTHER, LOOP = "polynomial", "other", "loop"

_NEVER = 1e9
_CORRECTIONS = "uncertainty.corrections."
_GRADIENT = likelihood.Likelihood.value_and_gradient
_ALL = (*catalogue.MODELS,)
_KERNELS = "kernel", "censored"


class Switch(NamedTuple):
    part: str
    name: str
    patches: dict[str, Any]  # by their paths below uqpivot
    touches: tuple[str, ...]  # the models whose learning it changes


def switches() -> list[Switch]:
    return [*_of_polynomials(), *_of_other_models(), *_of_the_loop()]


def _of_polynomials() -> list[Switch]:
    def switch(name: str, path: str, value: Any, touches: tuple[str, ...] = _ALL) -> Switch:
        return Switch(POLYNOMIAL, name, {f"models.{path}": value}, touches)

    def feature(name: str, table: str, *places: int) -> Switch:
        widths = np.array(getattr(prior, table), dtype=float)
        widths[list(places)] = 1e-6
        return switch(f"Prior: {name}", f"polynomial.prior.{table}", widths)

    whole, own, at = "_WHOLE_WIDTHS", "_INPUT_WIDTHS", "polynomial."
    return [
        switch("Nothing (a change in the ninth digit)", at + "feature_map._SHRINK", 0.8 + 1e-9),
        *(_without(POLYNOMIAL, name) for name in catalogue.POLYNOMIALS[1:]),
        switch("The wider range", at + "feature_map._SHRINK", 1.0),
        switch("Six candidate terms a run, for three", at + "model._TERMS_A_RUN", 3),
        feature("learned algebraic decay", whole, 2),
        feature("each input's parity", own, 2),
        switch("Prior: pairs of inputs", at + "prior._PAIR_WIDTH", 1e-6),
        switch("The restraint on variance in tails", at + "evidence._RESTRAINT", 0.0),
        switch("The sparse model's handicap", at + "sparse.Sparse.handicap", 1.0, ()),
        switch("The product's straight tails", at + "product._MOST_DEPARTURE", _NEVER, ()),
        switch("Counting unsupported variance in tails", at + "regressors._REMOTE", 2.0, ()),
        switch("The least stacking weight", "stacking._LEAST_WEIGHT", 0.0, ()),
        Switch(POLYNOMIAL, "The allowance for few runs", {_CORRECTIONS + "_FEW_RUNS": 0}, ()),
        switch("Measuring the optimism", "learning._PRESUMPTION", _NEVER, ()),
    ]


def _of_other_models() -> list[Switch]:
    def switch(name: str, path: str, value: Any, touches: tuple[str, ...] = _KERNELS) -> Switch:
        return Switch(OTHER, name, {f"models.{path}": value}, touches)

    def move(name: str, function: str) -> Switch:
        kept = tuple(each for each in structure.MOVES if each.__name__ != function)
        return switch(name, "kernel.structure.MOVES", kept)

    def unaveraged(self: likelihood.Likelihood, extra: np.ndarray) -> tuple[float, np.ndarray]:
        return _GRADIENT(self, extra[:, :0])

    scaled, curves = (*_KERNELS, "scaled"), ("aligned",)
    unwarped = {f"models.kernel.{each}.BEND_WIDTH": 1e-5 for each in ("model", "laplace")}
    one_kernel = np.array([[-5.0, 0, -3, -3, -7], [0.1, 0.1, 0.1, 0.1, 8]])
    return [
        switch("Nothing (a change in the ninth digit)", "kernel.model._FIRST_SPAN", 2.5 + 1e-9),
        *(_without(OTHER, name) for name in _ALL if name not in catalogue.POLYNOMIALS),
        switch("Directions", "kernel.structure.MOVES", ()),
        move("Breaks in known directions", "_with_break"),
        switch("Overlooked inputs", "screening._OVERLOOKED", np.inf, _ALL),
        switch("Refusing unresolved jumps", "kernel.breaks._STEEP", np.inf),
        Switch(OTHER, "Warped inputs", unwarped, _KERNELS),
        switch("Learned roughness", "kernel.model.GaussianProcess.weight_prior", one_kernel),
        switch(
            "Averaging the likelihood",
            "kernel.likelihood.Likelihood.value_and_gradient",
            unaveraged,
        ),
        switch("A width for each parameter", "kernel.laplace._FREEDOM", _NEVER),
        switch("The margin for a new structure", "kernel.structure._DECISIVE", 0.0),
        switch("Output scales", "scaled._RELUCTANCE", np.inf, scaled),
        switch("Judging scales by the residuals too", "scaled._OWN_SCALE", 0.0, scaled),
        switch("The trend of the warps", "curves.registration._MOST_DEPARTURE", _NEVER, curves),
        switch("Refining the template", "curves.registration._PASSES", 1, curves),
        switch("Residuals that allow for tuning", "kernel.posterior._MOST_LEVERAGE", 0.0),
        switch("Averaging near rivals", "stacking._SHRINKAGE", 0.0, ()),
    ]


def _of_the_loop() -> list[Switch]:
    """These act through the rounds, which `fit_samples` does not have."""

    def switch(name: str, path: str, value: Any) -> Switch:
        return Switch(LOOP, name, {path: value}, _ALL)

    return [
        switch("Probes near the ends", "models.probes._CHANCES", np.zeros(4)),
        switch("A fresh start when lost", "models.learning._LOST", np.inf),
        switch("A fresh start when the runs double", "models.learning._RETRIALS", ()),
        switch("Resting when far behind", "models.learning._FAR_BEHIND", np.inf),
        switch("Points from the leading model", "models.forecast.POLYNOMIALS", _ALL),
        switch("Typical points in the gaps", "study.adaptive._PLAIN_SHARES", (0.0, 0.0)),
        switch("More points where residuals are large", "models.forecast._TRUST", 0.0),
        switch("Rounds of 22%, for 50%", "study.adaptive._GROWTH", 0.5),
    ]


def _without(part: str, name: str) -> Switch:
    kept = {key: model for key, model in catalogue.MODELS.items() if key != name}
    return Switch(part, f"The model `{name}`", {"models.selection.MODELS": kept}, ())
