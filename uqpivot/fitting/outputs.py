"""One response for a table of results, in which each part has a model of its own."""

from collections.abc import Callable
from dataclasses import replace

from ..arrays import FloatArray
from ..basis import Space
from ..derived import Formula, formulas_of
from ..errors import gathered, warn_by_output
from ..inputs.named import NamedInputs
from ..outputs import Layout, Output, ResultTable, RunSet
from ..responses import Leaf, LowRank, Member, Missing, Response, SideBySide, Single
from ..responses.missing import missing_places
from . import checks
from .cover import Cover
from .derived import applied_to_fits
from .endings import Ending
from .least_squares import Underdetermined
from .noise import Replicates, with_any_noise
from .parts import Part, parts_of
from .plateaus import with_any_plateaus

FitPart = Callable[[Part], Single]


def table_parts(table: ResultTable, *, cheap: bool) -> list[list[Part]]:
    """Those of each output. A lone one keeps the shape of the whole, which may be (1,)."""
    values = table.values
    if len(values) == 1:
        values = [values[0].reshape(len(table), *table.layout.shape)]
    return [
        [part.with_gradients(table.gradients.get(place)) for part in parts_of(*each, cheap=cheap)]
        for place, each in enumerate(zip(table.layout.outputs, values, strict=True))
    ]


def fit_table(
    space: Space,
    runs: RunSet,
    fit_part: FitPart,
    replicates: Replicates,
    *,
    model: str | None,
    prepared: Callable[[Part], Part] = lambda part: part,
) -> Response:
    """`fit_part` fits a part's targets, with a `model` or else at an order.

    Each part is `prepared` first. Raises Underdetermined if `fit_part` does so for every part.
    """
    table, cover = runs.table, Cover.of(space, runs, replicates.stochastic)
    layout, messages = table.layout, dict[str, list[str]]()
    lone, fits, refusals = len(layout.outputs) == 1, list[Response](), list[Underdetermined]()
    every, z = table_parts(table, cheap=model is None), space.to_standard(runs.samples)
    is_flexible = model == "auto"
    formulas = formulas_of(layout, NamedInputs(runs.stated)) if model != "polynomial" else {}

    def fitted(part: Part) -> Response:
        try:
            fit = with_any_noise(_fitted(part, fit_part), part, replicates)
        except Underdetermined as refusal:
            refusals.append(refusal)
            return Missing(space, part.values.shape[1:])
        fit = with_any_plateaus(fit, part, z[:, part.rows], polynomial=not is_flexible)
        return _bounded(fit, part)

    for output, values, parts in zip(layout.outputs, table.values, every, strict=True):
        name, members = output.name * bool(not lone or layout.named or output.table), []
        for part in parts:
            own_name = part.name if output.is_short and len(parts) > 1 else ""
            with gathered() as found:
                members.append(
                    Member(fitted(prepared(part.without(cover.twins))), part.places, own_name)
                )
            known = messages.setdefault(own_name or name, [])
            known += [each for each in found if each not in known]
        fit = SideBySide.of_parts(members, layout.shape if lone else output.shape)
        may_end = is_flexible and not replicates.stochastic
        with gathered() as found:
            if may_end and (ended := _ended(output, values, fit, cover, z, fit_part)):
                fit, messages[name] = ended, []
            elif output.name in formulas and (
                applied := _applied(formulas[output.name], fits, runs, fit)
            ):
                fit, messages[name] = applied, []
                checks.warn_of_missing_values(output, values, missing_places(fit))
            else:
                checks.warn_of_missing_values(output, values, missing_places(fit))
            checks.warn_of_poor_fit(fit, output)
        messages[name] = messages.get(name, []) + found
        fits.append(fit if cover.unvaried is None else fit.mapped(cover.applied))
    if len(refusals) == sum(map(len, every)):
        raise refusals[0]
    warn_by_output(messages)
    return SideBySide.of_outputs(fits, layout)


def _fitted(part: Part, fit_part: FitPart) -> Single:
    if not len(part.rows):
        raise Underdetermined("No run has a result. Check the solver.")
    fit = fit_part(part)
    if (checked := fit.error_model.cross_validation) and len(checked) == len(part.rows):
        model = replace(fit.error_model, cross_validation=replace(checked, rows=part.rows))
        fit = replace(fit, error_model=model)
    return fit


def _ended(
    output: Output,
    values: FloatArray,
    stretches: Response,
    cover: Cover,
    z: FloatArray,
    fit_part: FitPart,
) -> Leaf | None:
    """The fit of a curve by its own end, if it has one and that is better."""
    if (ending := Ending.of(output, values, cover.twins)) is None:
        return None
    with gathered():
        end, curve = (_fitted(each, fit_part) for each in (ending.end, ending.curve))
    fit = ending.joined(cover.applied(end).fitted, curve)
    if fit is None or not ending.is_better(fit, stretches, z[:, ending.whole.rows]):
        return None
    checks.warn_of_ends(output, values, ending.known.sum(axis=1) - 1)
    return _bounded(replace(fit, shape=stretches.shape), ending.whole)


def _applied(formula: Formula, fits: list[Response], runs: RunSet, direct: Response) -> Leaf | None:
    """The expression of the solver's outputs' `fits`, if it is one number and that is better."""
    if formula.output.size > 1 or not isinstance(direct, Single):
        return None
    own = [each for each in runs.table.layout.outputs if not each.is_derived]
    sources = SideBySide.of_outputs(fits[: len(own)], Layout.of_named(own))
    found = applied_to_fits(formula, sources, runs, direct)
    return found and found.within(formula.output.bounds)


def _bounded(fit: Single, part: Part) -> Leaf:
    bounds = part.output.bounds
    leaf: Leaf
    if part.reduction:
        leaf = LowRank.of(fit, part.reduction[0], bounds, part.values.shape[1:])
    else:
        leaf = fit.within(bounds)
    leaf = checks.with_runs_beyond_bounds(leaf, part)
    checks.warn_of_overshoot(leaf, part)
    return leaf
