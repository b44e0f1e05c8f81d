"""The warning that says a number cannot be trusted, and helpers for clear messages."""

import difflib
import inspect
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_GATHERED: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
_MOST_NAMED = 8


class AccuracyWarning(UserWarning):
    """A result may be wrong, or means less than it seems to.

    Examples
    --------
    >>> import warnings, uqpivot
    >>> warnings.simplefilter("error", uqpivot.AccuracyWarning)  # to stop at any doubt
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the caller's own line, however deep in the package the cause was found."""
    if category is AccuracyWarning and (messages := _GATHERED.get()) is not None:
        messages += [message] * (message not in messages)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE_FOLDER)
        or frame.f_globals.get("__name__") in ("functools", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def gathered() -> Iterator[list[str]]:
    """Keep a block's distinct accuracy warnings in a list, and give none."""
    messages: list[str] = []
    token = _GATHERED.set(messages)
    try:
        yield messages
    finally:
        _GATHERED.reset(token)


@contextmanager
def renamed(names: Sequence[str]) -> Iterator[None]:
    """Give a block's accuracy warnings at its end, with these names for the inputs."""
    with gathered() as messages:
        yield
    for message in messages:
        warn(with_names(message, names))


def warn_by_output(messages: Mapping[str, Sequence[str]]) -> None:
    """Give each output's warnings under its name, and those that several share only once."""
    outputs: dict[str, list[str]] = {}
    for name, own in messages.items():
        for message in own:
            outputs.setdefault(message, []).extend([name] * bool(name))
    for message, names in outputs.items():
        warn(f"{listed(names)}: {message}" if names else message)


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    if len(items) > _MOST_NAMED + 1:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "3 runs"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def runs_in_words(ids: Iterable[int]) -> str:
    """Such as "runs 3 and 7"."""
    numbers = list(map(str, ids))
    return f"run{'s' * (len(numbers) != 1)} {listed(numbers)}"


def input_name(index: int) -> str:
    """What messages call an input, until `with_names` gives it the user's name."""
    return f"x{index + 1}"


def with_names(message: str, names: Sequence[str]) -> str:
    given = {input_name(index): name for index, name in enumerate(names)}

    def renamed(match: re.Match[str]) -> str:
        return re.sub(r"x\d+", lambda each: given.get(each[0], each[0]), match[0])

    return re.sub(
        r"\b(?:[Ii]nputs?|changes|vary) x\d+\b(?:(?:, |, and | and )x\d+\b)*", renamed, message
    )


def unknown_choice(kind: str, given: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among `choices`, with the nearest one."""
    known = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(given).lower(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {kind} {given!r}.{hint} Choose from: {', '.join(known.values())}."
