"""The words at the top of an exported file."""

import keyword
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import listed
from ...inputs.named import Entry, NamedInputs
from ...outputs.layout import titled, with_unit
from ..named import NamedResponse
from .results import Exported
from .source import WIDTH

_USE = (
    "It takes numbers, or arrays that broadcast, and gives a dict by output. Each result has the "
    "output's own shape, and then that of the points."
)
_RESTATED = "Their law is not that of the runs: it was changed, conditioned or calibrated since. "
_OF_INPUTS = "Outside a range there is a warning. That of an unbounded law ends far in its tails."
_OF_ERRORS = (
    "An error is the mean square of this file's misses over the output's variance, under the laws "
    "of the inputs. It is an estimate, cannot see a feature that no run has met, and leaves out "
    "the solver's own error."
)


def heading(
    title: str,
    fit: NamedResponse,
    columns: Mapping[str, Mapping[str, Any]],
    outputs: Sequence[Exported],
    doubts: Sequence[str],
) -> str:
    """`columns` are the file's INPUTS."""
    inputs, is_restated = fit.inputs, fit.coverage is not None
    stated = [_input(each, inputs, columns, with_law=not is_restated) for each in inputs.entries]
    sections = [
        *[title] * bool(title),
        f"    results = predict({_arguments(inputs.names)})",
        textwrap.fill(_USE, WIDTH),
        _section("Inputs", stated, _RESTATED * is_restated + _OF_INPUTS),
        _section("Outputs", list(map(_output, outputs)), _OF_ERRORS),
        *[_section("Warnings", doubts)] * bool(doubts),
    ]
    return "\n\n".join(sections)


def _arguments(names: Sequence[str]) -> str:
    shown, more = names[:4], ", ..." * (len(names) > 4)
    if all(name.isidentifier() and not keyword.iskeyword(name) for name in names):
        return ", ".join(f"{name}=..." for name in shown) + more
    return "**{" + ", ".join(f"{name!r}: ..." for name in shown) + more + "}"


def _section(title: str, items: Sequence[str], remark: str = "") -> str:
    lines = [_wrapped(each, "- ", "  ") for each in items]
    return "\n".join([title, "-" * len(title), *lines, *["", _wrapped(remark)] * bool(remark)])


def _wrapped(text: str, first: str = "", others: str = "") -> str:
    wrapper = textwrap.TextWrapper(
        WIDTH, first, others, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)


def _input(
    entry: Entry, inputs: NamedInputs, columns: Mapping[str, Mapping[str, Any]], with_law: bool
) -> str:
    name, text = entry["name"], entry.get("text", "")
    if entry["kind"] == "constant":
        words = f"{text}. It may be left out"
    elif entry["kind"] == "derived":
        words = f"follows from the others, as {text}. It is passed over if it is given"
    elif entry["kind"] == "field":
        modes = f"its modes' amplitudes, {name}_mode_1 to {name}_mode_{entry['modes']}"
        is_discrete = inputs.random_field(entry).marginal.law.discrete
        words = (
            f"{text}. Give {'' if is_discrete else 'its values along the last axis, or '}{modes}"
        )
    elif "range" in columns[name]:
        lower, upper = columns[name]["range"]
        words = f"{'whole numbers ' * entry.get('integer', False)}from {lower:.10g} to {upper:.10g}"
        words += f", with the law {text}" * bool(text and with_law)
    else:
        options = columns[name].get("labels") or columns[name]["values"]
        words = f"one of {text if with_law else ', '.join(map(str, options))}"
    return f"{titled(name, entry.get('unit', ''))}: {words}."


def _output(exported: Exported) -> str:
    output, pieces = exported.output, exported.pieces
    start = f"{titled(output.name, output.unit)}:"
    if not pieces:
        return f"{start} NaN, since too few runs have a value."
    sentences = [start]
    if math.isnan(exported.error):
        sentences.append("its error is not known, since there are too few runs.")
    else:
        miss = with_unit(f"{exported.typical_miss:.2g}", output.unit)
        sentences.append(f"error {exported.error:.1e}, or a typical miss of {miss}.")
    if output.axis is not None:
        along = titled(output.axis_name, output.axis_unit)
        sentences.append(f"A curve of {output.size} values along {along}, as in AXES.")
    elif output.mesh is not None:
        places = "cells" if output.on_cells else "nodes"
        sentences.append(f"A field of the shape {output.shape}, on the {places} of its mesh.")
    elif output.shape:
        sentences.append(f"It has the shape {output.shape}.")
    if any(each.leaf.fitted.end for each in pieces):
        sentences.append("Where a run would end, it keeps its last value.")
    if output.is_derived:
        sentences.append(f"It stands for {output.table['expression']}.")
    if exported.missing:
        sentences.append(f"It is NaN at {exported.missing} of its places, which too few runs have.")
    ends = zip(("below", "above"), output.bounds, strict=True)
    if limits := [f"{side} {end:g}" for side, end in ends if math.isfinite(end)]:
        sentences.append(f"It is never {' or '.join(limits)}.")
    if levels := [f"{v:g}" for p in pieces if p.leaf.plateaus for v in p.leaf.plateaus.levels]:
        sentences.append(f"It has plateaus, at {listed(levels)}.")
    if any(each.leaf.error_model.noise_std(1).any() for each in pieces):
        sentences.append("It is the mean response, without the solver's noise.")
    return " ".join(sentences)
