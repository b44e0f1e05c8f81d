"""The commands and their options. Each imports what it needs, so that `--help` answers at once."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Literal

import typer

from .terminal import note, say, show_warning

app = typer.Typer(
    help="Polynomial chaos surrogates from few runs of an expensive solver.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyPath = Annotated[Path, typer.Argument(help="The study file.")]
StudyOrStore = Annotated[Path, typer.Argument(help="A study file (.toml) or its store (.h5).")]
StoreOption = Annotated[
    Path | None, typer.Option("--store", help="The store, if not the study file's name with .h5.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Encoding = Annotated[str | None, typer.Option(help="The table's encoding, such as cp1251.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, by its name.")]
OldRuns = Annotated[
    Literal["keep", "exclude", "coarse"] | None,
    typer.Option(help="What becomes of the runs of a solver that has changed since."),
]
RunIds = Annotated[list[str], typer.Argument(help="The runs' ids, such as 3 7 10-14.")]
Decimal = Annotated[Literal[".", ","] | None, typer.Option(help="The table's decimal mark.")]


@app.command()
def init(
    example: Annotated[
        str,
        typer.Argument(
            help="oscillator, heat, heat_profile, surface_reaction, external, circuit, beam, "
            "channel or darcy."
        ),
    ],
) -> None:
    """Write an example's study file into this folder."""
    from .examples import write_example

    write_example(example)


@app.command()
def check(study: StudyPath) -> None:
    """Show the inputs, make one run at their nominal point, and show its deck and its outputs."""
    from .check import check_study

    check_study(study)


@app.command()
def run(
    study: StudyPath,
    budget: Annotated[int | None, typer.Option(min=1, help="Total number of runs.")] = None,
    tolerance: Annotated[float | None, typer.Option(help="Error at which to stop.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Runs at a time.")] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Try the failed runs again.")
    ] = False,
    old_runs: OldRuns = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
    as_json: AsJson = False,
    store: StoreOption = None,
) -> None:
    """Run a study, or resume it. Options take the place of the file's values."""
    from .launch import run_study
    from .summary import print_summary

    changes = {"budget": budget, "tolerance": tolerance, "workers": workers}
    print_summary(run_study(study, store, changes, retry_failed, old_runs, quiet), as_json=as_json)


@app.command()
def revise(
    study: StudyPath, old_runs: OldRuns = None, as_json: AsJson = False, store: StoreOption = None
) -> None:
    """Take a study file's changed inputs and results into its store, without any new run."""
    from .amending import revise_study
    from .opening import measured_in
    from .summary import print_summary

    print_summary(
        revise_study(study, store, old_runs), as_json=as_json, measured=measured_in(study)
    )


@app.command()
def exclude(
    study: StudyOrStore,
    ids: RunIds,
    reason: Annotated[str, typer.Option(help="Why, for the report.")] = "",
    store: StoreOption = None,
) -> None:
    """Set runs aside. They stay in the store, and count in the budget."""
    from .amending import amend

    amend(study, store, ids, lambda found, runs: found.exclude(runs, reason))


@app.command()
def include(study: StudyOrStore, ids: RunIds, store: StoreOption = None) -> None:
    """Take excluded runs back."""
    from .amending import amend

    amend(study, store, ids, lambda found, runs: found.include(runs))


@app.command()
def redo(study: StudyOrStore, ids: RunIds, store: StoreOption = None) -> None:
    """Have runs made again by the next `run`. Their old results stay in the store."""
    from .amending import amend

    amend(study, store, ids, lambda found, runs: found.redo(runs))


@app.command()
def status(
    study: StudyOrStore,
    as_json: AsJson = False,
    inputs: Annotated[
        Path | None,
        typer.Option(help="Answer for the inputs of this study file, or this table of samples."),
    ] = None,
    given: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Answer with this input fixed. May be repeated."),
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Show a study's progress and findings, also while it runs."""
    from .opening import measured_in, store_of
    from .summary import print_summary

    store, other_law = store_of(study), None
    if inputs or given:
        from .questions import under_other_law
        from .sheets import Reading

        other_law = under_other_law(store, inputs, Reading(encoding, decimal, sheet), given or [])
    print_summary(store, as_json=as_json, other_law=other_law, measured=measured_in(study))


@app.command()
def ask(
    study: StudyOrStore,
    number: Annotated[
        int | None,
        typer.Option("--number", "-n", min=1, help="How many. By default, the study's next round."),
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="List the points still without a result instead.")
    ] = False,
    store: StoreOption = None,
) -> None:
    """Print new points to run elsewhere, as CSV."""
    from .exchange import ask_points

    ask_points(study, store, number, pending)


@app.command()
def tell(
    study: StudyOrStore,
    results: Annotated[
        list[Path],
        typer.Argument(
            help="Tables or JSON files of ids or inputs, and results; - for standard input."
        ),
    ],
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column that holds a result. May be repeated."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct the values that runs have already.")
    ] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    store: StoreOption = None,
) -> None:
    """Store the results of runs made elsewhere."""
    from .exchange import tell_results
    from .sheets import Reading

    tell_results(study, store, results, output or [], Reading(encoding, decimal, sheet), replace)


@app.command()
def predict(
    study: StudyOrStore,
    points: Annotated[Path, typer.Argument(help="A table of inputs; - for standard input.")],
    intervals: Annotated[
        bool | None,
        typer.Option(help="Add each value's 95% interval. By default, only on a terminal."),
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Print the surrogate's values at the given points, as CSV."""
    from .export import predict_points
    from .sheets import Reading

    predict_points(study, points, Reading(encoding, decimal, sheet), intervals)


@app.command()
def export(
    study: StudyOrStore,
    table: Annotated[
        Literal["runs", "all", "unused", "statistics", "coefficients", "history"],
        typer.Option(help="Runs in use, all runs with their states, unused results, or the fit."),
    ] = "runs",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A file for the table (.csv), the surrogate (.py), or fields (.vtu, .xdmf, .vtk).",
        ),
    ] = None,
) -> None:
    """Print runs or results as CSV, or write the surrogate for NumPy or fields for ParaView."""
    from .export import export

    export(study, table, output)


@app.command()
def report(
    study: StudyOrStore,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The page, if not the store's name with .html."),
    ] = None,
) -> None:
    """Write a study's report, as one HTML page."""
    from ..report import write_report
    from ..study import Study
    from .opening import measured_in, store_of

    say(str(write_report(Study.open(store_of(study)), output, measured=measured_in(study))))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("uqpivot"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A failure is a message and status 1; UQPIVOT_DEBUG=1 adds the traceback."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # pyparsing's are user warnings too
        warnings.showwarning = show_warning()
        try:
            app(arguments, prog_name="uqpivot")
        except Exception as error:
            if os.environ.get("UQPIVOT_DEBUG"):
                raise
            note(f"Error: {_in_words(error)}")
            sys.exit(1)


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else error.strerror
    if isinstance(error, ValueError | TypeError | RuntimeError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (UQPIVOT_DEBUG=1 shows where.)"
