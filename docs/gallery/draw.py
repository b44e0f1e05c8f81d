"""Runs the shipped studies in a folder, and draws the pictures of the gallery from them.

    python docs/gallery/draw.py FOLDER [STUDY ...]

A study that has finished in that folder is not run again.
"""

import io
import subprocess
import sys
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from uqpivot import Study
from uqpivot.report import (
    plot_design,
    plot_distribution,
    plot_error,
    plot_field,
    plot_field_sobol,
    plot_mesh,
    plot_response,
    plot_sobol,
)

PLOTS = {
    "oscillator": [plot_response, plot_design, plot_error],
    "heat": [plot_response, plot_distribution, plot_error],
    "heat_profile": [plot_field, plot_field_sobol, plot_error],
    "surface_reaction": [plot_response, plot_design, plot_error],
    "external": [plot_response, plot_distribution, plot_sobol],
    "circuit": [
        partial(plot_field, output="voltage"),
        partial(plot_field_sobol, output="voltage"),
        partial(plot_distribution, output="peak"),
    ],
    "beam": [
        partial(plot_response, output="deflection"),
        partial(plot_distribution, output="deflection"),
        partial(plot_sobol, output="stress"),
    ],
    "channel": [
        partial(plot_field, output="profile"),
        partial(plot_distribution, output="drag"),
        partial(plot_sobol, output="centre_speed"),
    ],
    "darcy": [
        partial(plot_mesh, output="head", statistic="mean"),
        partial(plot_mesh, output="head", statistic="std"),
        partial(plot_distribution, output="outflow"),
    ],
}


def finished_study(name: str, folder: Path) -> Study:
    for arguments in (["init", name], ["run", f"{name}.toml", "--quiet"]):
        subprocess.run([sys.executable, "-m", "uqpivot", *arguments], cwd=folder, check=True)
    return Study.open(folder / f"{name}.h5")


def draw(name: str, study: Study) -> None:
    figure, drawing = Figure(figsize=(10.5, 3.4), layout="constrained"), io.BytesIO()
    for plot, ax in zip(PLOTS[name], figure.subplots(1, 3), strict=True):
        plot(study, ax)
    error = study.history[-1].error
    figure.suptitle(f"{name}: {len(study.ids)} runs, and an estimated error of {error:.1e}")
    figure.savefig(drawing, dpi=110)
    # A palette makes the file a third as large.
    picture = Image.open(drawing).convert("RGB").quantize(128, dither=Image.Dither.NONE)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    folder, names = Path(sys.argv[1]), sys.argv[2:]
    folder.mkdir(parents=True, exist_ok=True)
    for name in names or PLOTS:
        draw(name, finished_study(name, folder))
