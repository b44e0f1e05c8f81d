"""What a study file may say."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    ValidationError,
    model_validator,
)

from ..inputs.spelling import number, respelled, share, word
from ..outputs.limits import read_limit
from ..outputs.measured import read_measured
from .toml import read_toml


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _order(value: Any) -> Any:
    if isinstance(value, list):
        return [_order(entry) for entry in value]
    if isinstance(value, dict):
        return {word(key): _order(entry) for key, entry in value.items()}
    value = word(number(value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


Count = Annotated[int, Field(ge=0), BeforeValidator(number)]
Size = Annotated[int, Field(ge=1), BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(number)]
Word = Annotated[str, BeforeValidator(word)]
Trimmed = Annotated[str, BeforeValidator(lambda text: text.strip() if type(text) is str else text)]
Column = StrictInt | Trimmed
Text = Annotated[str, BeforeValidator(_as_text)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError(f"A table of keys and values is needed, not {table!r}.")
        known = list(cls.model_fields)
        for key in map(word, table):
            if key not in known and cls is not StudyFile and key in StudyFile.model_fields:
                raise ValueError(f"{key} belongs at the top of the file, above the first [table].")
            if key not in known and cls is StudyFile and key in Solver.model_fields:
                raise ValueError(f"{key} belongs in the [solver] table.")
        return respelled(table, known, "key")


class ResultSection(Section):
    file: Trimmed | None = None
    key: Trimmed | None = None
    pattern: str | None = None
    row: Annotated[int, BeforeValidator(number)] | None = None
    format: Word | None = None
    decimal: Trimmed | None = None
    name: Trimmed | None = None
    positions: Column | None = None
    table: Trimmed | None = None
    column: Column | None = None
    reduce: Word | None = None
    sheet: Text | None = None
    which: Annotated[int | str, BeforeValidator(lambda given: word(number(given)))] | None = None


def _numbers(value: Any, *, text: Callable[[Any], Any] = word) -> Any:
    """Of a list or a table, in which words such as "none" or "log" may stand too."""
    if isinstance(value, dict):
        return {word(key): _numbers(entry, text=text) for key, entry in value.items()}
    if isinstance(value, list):
        return [_numbers(entry, text=text) for entry in value]
    return value if isinstance(value, bool) else text(number(value))


class OutputSection(Section):
    unit: Text | None = None
    bounds: Annotated[Any, BeforeValidator(_numbers)] = None
    tolerance: Annotated[Any, BeforeValidator(_numbers)] = None
    axis: Annotated[Any, BeforeValidator(_numbers)] = None
    axis_name: Trimmed | None = None
    axis_unit: Text | None = None
    mesh: Trimmed | None = None
    ignore: bool = False
    expression: Text | None = None
    missing: Annotated[Any, BeforeValidator(_numbers)] = None


def _output_tables(value: Any) -> Any:
    """A list of names is a table for each, with nothing in it."""
    if isinstance(value, dict):
        return value
    names = _listed(value)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(
            f"Different names in quotes, or an [outputs.name] for each, are needed. Got {value!r}."
        )
    return {name: {} for name in names}


class Solver(Section):
    function: Trimmed | None = None
    options: dict[str, Any] = {}
    command: Any = None
    shell: bool = False
    templates: dict[str, Trimmed] = {}
    files: Annotated[list[Trimmed], BeforeValidator(_listed)] = []
    case: Trimmed | None = None
    environment: dict[str, Text] = {}
    result: Annotated[list[ResultSection], BeforeValidator(_listed)] = []
    gradient: Annotated[list[ResultSection], BeforeValidator(_listed)] = []
    gradients: bool = False
    require: Any = None
    umbridge: Trimmed | None = None
    model: Trimmed | None = None
    timeout: Positive | None = None
    isolate: bool | None = None
    retries: Count = 0
    max_failures: Size | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        own_keys = {
            "function": {"options"},
            "command": {
                "shell",
                "templates",
                "files",
                "case",
                "environment",
                "result",
                "gradient",
                "require",
            },
            "umbridge": {"model", "options"},
        }
        kinds = [kind for kind in own_keys if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise ValueError("Give exactly one of function, command and umbridge.")
        foreign = set().union(*own_keys.values()) - own_keys[kinds[0]]
        if misplaced := sorted(foreign & self.model_fields_set):
            hint = " The surrogate's model belongs at the top of the file." * (
                misplaced[0] == "model"
            )
            raise ValueError(f"{misplaced[0]} does not go with {kinds[0]}.{hint}")
        return self


class ClusterSection(Section):
    address: Trimmed | None = None
    scheduler_file: Trimmed | None = None
    kind: Word | None = None
    jobs: Size = 1
    options: dict[str, Any] = {}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len({"address", "scheduler_file", "kind"} & self.model_fields_set) != 1:
            raise ValueError("Give exactly one of address, scheduler_file and kind.")
        if self.kind is None and "jobs" in self.model_fields_set:
            raise ValueError("jobs goes with kind; a running scheduler has its workers already.")
        return self


class Correlation(Section):
    between: tuple[Trimmed, Trimmed]
    value: Annotated[float, Field(gt=-1, lt=1), BeforeValidator(number)]


class Limit(Section):
    output: Trimmed | None = None
    above: Annotated[float, BeforeValidator(number)] | None = None
    below: Annotated[float, BeforeValidator(number)] | None = None
    accuracy: Annotated[float, BeforeValidator(share)] | None = None

    @model_validator(mode="after")
    def _is_a_limit(self) -> Self:
        read_limit(self.model_dump())
        return self


def _measurements(tables: Any) -> Any:
    if isinstance(tables, dict):
        tables = {
            name.strip(): _numbers(each, text=lambda own: own) for name, each in tables.items()
        }
    try:
        return read_measured(tables)
    except TypeError:
        raise ValueError(
            "A [measured.name] for each output is needed, with value and std."
        ) from None


class StudyFile(Section):
    inputs: Annotated[dict[str, Any], Field(min_length=1)]
    correlations: Annotated[list[Correlation], BeforeValidator(_listed)] = []
    outputs: Annotated[dict[str, OutputSection] | None, BeforeValidator(_output_tables)] = None
    title: Text | None = None
    description: Text | None = None
    solver: Solver | None = None
    cluster: ClusterSection | None = None
    budget: Size | None = None
    tolerance: Positive | None = None
    limit: Limit | None = None
    measured: Annotated[dict[str, Any] | None, BeforeValidator(_measurements)] = None
    stochastic: bool = False
    order: Annotated[Any, BeforeValidator(_order)] = "adaptive"
    method: Word = "auto"
    model: Word = "auto"
    validation: Count = 0
    seed: Count | None = None
    workers: Size | None = None
    reproducible: bool | None = None
    store: Trimmed | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """Those that `Study` takes as they are."""
        keys = "order method model seed validation stochastic title description"
        return self.model_dump(include=set(keys.split()))


def read_study_file(path: Path) -> StudyFile:
    try:
        return StudyFile.model_validate(read_toml(path))
    except ValidationError as error:
        problems = "\n".join(_problem(path, dict(entry)) for entry in error.errors()[:5])
        raise ValueError(problems) from None


def _problem(path: Path, entry: dict[str, Any]) -> str:
    key = ".".join(step for step in entry["loc"] if isinstance(step, str))
    if entry["type"] == "missing":
        return f"{path}: {key} is missing."
    if entry["type"] == "value_error":
        cause = str(entry["ctx"]["error"])
    else:
        needed = entry["msg"].replace("Input", "It").replace("a valid dictionary", "a table")
        cause = f"{needed}. Got {entry['input']!r}."
    return f"{path}, {key}: {cause}" if key else f"{path}: {cause}"
