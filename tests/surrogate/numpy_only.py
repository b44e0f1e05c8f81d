"""Calls an exported file in a process that has the standard library and NumPy, and nothing else."""

import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

_PROGRAM = """
import importlib.util, pickle, runpy, sys, warnings
sys.path.append(sys.argv[1])
assert not any(map(importlib.util.find_spec, ["scipy", "chaospy", "uqpivot"]))
warnings.simplefilter("error")
model, results, said = runpy.run_path(sys.argv[2]), [], []
for given in pickle.load(sys.stdin.buffer):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            results.append(model["predict"](**given))
        except (TypeError, ValueError) as error:
            results.append(error)
    said.append([str(each.message) for each in caught])
stated = {key: model.get(key) for key in ("__doc__", "INPUTS", "OUTPUTS", "AXES")}
pickle.dump((results, said, stated), sys.stdout.buffer)
"""


def predicted(path, *calls):
    """For each dict of inputs its results or its error, and its warnings; and the file's data."""
    with TemporaryDirectory() as folder:
        for each in Path(np.__file__).parents[1].glob("numpy*"):
            Path(folder, each.name).symlink_to(each)
        command = [sys.executable, "-I", "-S", "-c", _PROGRAM, folder, str(path)]
        ran = subprocess.run(command, input=pickle.dumps(calls), capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    results, warnings, stated = pickle.loads(ran.stdout)
    return SimpleNamespace(results=results, warnings=warnings, text=stated.pop("__doc__"), **stated)
