"""Python source. Users' text gets into it only through `literal` and `docstring`."""

import ast
import inspect
import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import FloatArray
from . import runtime

WIDTH = 100
_MOST_NUMBERS = 10**7  # which make a file of 250 MB
_IMPORTS = {
    "functools": "import functools\n",
    "math": "import math\n",
    "unicodedata": "import unicodedata\n",
    "warnings": "import warnings\n",
    "np": "\nimport numpy as np\n",
    "ArrayLike": "from numpy.typing import ArrayLike\n",
}


@dataclass
class Tables:
    """The large arrays, which stand at the end of the file as text."""

    blocks: list[str] = field(default_factory=list)
    numbers: int = 0
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, stem: str, remark: str, rows: FloatArray, whole_columns: int = 0) -> str:
        """Returns the table's name in the file."""
        self.numbers += rows.size
        if self.numbers > _MOST_NUMBERS:
            raise ValueError(
                f"The file would hold more than {_MOST_NUMBERS:,} numbers, and take hundreds of "
                f"megabytes. The table that passes the limit has {rows.size:,}: {remark} Fit "
                "large fields on a coarser mesh, or leave such an output out with ignore = true. "
                "Or send the store, from which `uqpivot predict` works."
            )
        self.counts[stem] += 1
        name = f"{stem}_{self.counts[stem]}"
        lines = (
            "".join(f"{each:4.0f}" for each in row[:whole_columns])
            + "".join(f" {each!r:>23}" for each in row[whole_columns:])
            for row in rows.tolist()
        )
        self.blocks.append("\n".join([comment(remark), f'{name} = table("""', *lines, '""")\n']))
        return name


def literal(value: Any) -> str:
    """Of text, a number, or a list, tuple or dict of those."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return f"{'-' * (value < 0)}np.{abs(value)}"
    return repr(value)


def assigned(name: str, values: Mapping[str, str]) -> str:
    """A dict with a line for each key. Its values are source already."""
    return f"{name} = {{\n" + "".join(f"    {k!r}: {v},\n" for k, v in values.items()) + "}\n"


def docstring(text: str) -> str:
    escaped = "".join(
        c if c == "\n" or (c.isprintable() and c != "\\") else ascii(c)[1:-1] for c in text
    )
    escaped = re.sub('"{3,}', lambda quotes: r"\"" * len(quotes[0]), escaped)
    return f'"""{escaped}\n"""\n'


def comment(text: str) -> str:
    return textwrap.fill(text, WIDTH, initial_indent="# ", subsequent_indent="# ")


def function(head: str, remark: str, lines: Iterable[str]) -> str:
    return f"def {head}:\n" + textwrap.indent("\n".join([f'"""{remark}"""', *lines]), "    ") + "\n"


def needed_by(source: str) -> tuple[str, list[str]]:
    """The imports and the functions of `runtime` that this code uses."""
    functions = {
        name: inspect.getsource(each)
        for name, each in vars(runtime).items()
        if inspect.isfunction(each)
    }
    used = _names_in(source)
    while more := set().union(*(_names_in(functions[n]) for n in used & functions.keys())) - used:
        used |= more
    imports = "".join(line for name, line in _IMPORTS.items() if name in used)
    return imports, [each for name, each in functions.items() if name in used]


def _names_in(source: str) -> set[str]:
    return {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
