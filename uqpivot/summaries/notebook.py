"""How a surrogate and a study show in a notebook: tables in which every cell is plain text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from ..errors import with_names
from ..inputs.named import NamedInputs
from ..outputs import Layout
from .digits import error_in_words
from .outputs import PROVISIONAL, named_findings, output_rows, output_summaries, uncertainty_rows


def table(rows: Iterable[Sequence[object]], heading: Sequence[str] = ()) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        texts = (f'<{tag} style="text-align:left">{escape(str(cell))}</{tag}>' for cell in cells)
        return f"<tr>{''.join(texts)}</tr>"

    # The classes keep a notebook from reading dollar signs in names as mathematics.
    lines = [line(heading, "th")] * bool(heading) + [line(row, "td") for row in rows]
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def fit_tables(
    arrays: Mapping[str, Any],
    layout: Layout,
    terms: int,
    inputs: NamedInputs,
    doubts: Sequence[str] = (),
) -> str:
    """The main figures of a surrogate, from its stored arrays. Only a polynomial has terms."""
    outputs, names = output_summaries(arrays, layout, inputs), inputs.names
    heading, *figures = output_rows(outputs)
    rows: list[Sequence[object]] = [("Terms", terms)] if terms else []
    rows.append(("Estimated relative error", error_in_words(arrays["error"])))
    if len(outputs) == 1:
        rows += list(zip(heading, figures[0], strict=True))[:-1]
        columns = zip(names, *outputs[0].pooled, strict=True)
        indices = [(name, f"{first:.4f}", f"{total:.4f}") for name, first, total in columns]
        details = table(indices, ("Sobol indices", "first order", "total"))
    else:
        lines = [
            [*row, each.leading_inputs(names)] for row, each in zip(figures, outputs, strict=True)
        ]
        details = table(lines, [*heading, f"Largest {outputs[0].share_name}"])
    rows += [("Found", text) for text in named_findings(outputs)]
    rows += [("Note", PROVISIONAL)] if arrays.get("provisional") else []
    note = with_names(arrays["sobol_note"], inputs.columns)
    rows += [("Warning", text) for text in (*doubts, note) if text]
    causes, *sizes = uncertainty_rows(outputs)
    return table(sizes, causes) + table(rows) + details
