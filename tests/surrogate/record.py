"""Record what a checkout gives, or compare two records. A change that is only a move keeps them.

    python tests/surrogate/record.py FOLDER [KIND ...]
    python tests/surrogate/record.py --compare FOLDER FOLDER

A record has a pickle of each kind of surrogate, its answers, and the points that its study chose.
Fits depend on the last digits of the libraries, so make both records on one machine.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from kinds import KINDS, STUDIES, law_of, study_of, surrogate_of
from questions import POINTS, QUESTIONS, answer, differ

_ROUNDING = 1e-9


def record(folder, kinds):
    folder.mkdir(parents=True, exist_ok=True)
    for kind in kinds:
        pickled = pickle.dumps(surrogate_of(kind))
        surrogate, questions = pickle.loads(pickled), QUESTIONS | _more_questions(kind)
        answers = {name: answer(each, surrogate) for name, each in questions.items()}
        (folder / f"{kind}.pickle").write_bytes(pickled)
        (folder / f"{kind}.json").write_text(json.dumps(answers))


def _more_questions(kind):
    def same_law(s):
        again = s.under(law_of(kind))
        return np.r_[again.error, np.ravel(again.interval("value", *POINTS))]

    questions = {
        "under the same law": same_law,
        "with_noise": lambda s: [s[-1].with_noise.std, *s[-1].with_noise.interval("mean")],
        "before pickling": lambda _: _unpickled(surrogate_of(kind)),
    }
    if kind not in STUDIES:
        return questions
    study = study_of(kind)
    stored = study._store.read().surrogate
    return questions | {
        "points": lambda _: study.samples,
        "history": lambda _: [[fit.runs, fit.terms, fit.error] for fit in study.history],
        "stored warnings": lambda _: " ".join(sorted(study.history[-1].warnings)),
        "stored keys": lambda _: " ".join(sorted(stored)),
        **{
            f"stored {key}": lambda _, value=value: value
            for key, value in stored.items()
            if "/" not in key
        },
    }


def _unpickled(s):
    return np.r_[s.error, np.ravel(s.std), np.ravel(s.interval("value", *POINTS))]


def compare(first, second):
    count = changed = 0
    for path in sorted(second.glob("*.json")):
        old, new = (json.loads((each / path.name).read_text()) for each in (first, second))
        for name in old:
            count += 1
            if differ(old[name], new.get(name, {}), _ROUNDING):
                changed += 1
                print(f"{path.stem}: {name}\n  {old[name]}\n  {new.get(name)}")
    print(f"{changed} of {count} answers differ.")
    return changed


if __name__ == "__main__":
    if sys.argv[1] == "--compare":
        sys.exit(bool(compare(*map(Path, sys.argv[2:]))))
    record(Path(sys.argv[1]), sys.argv[2:] or KINDS)
