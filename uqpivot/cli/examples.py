"""The study files that come with the package."""

from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from ..errors import unknown_choice
from .terminal import say


def write_example(example: str) -> None:
    shipped = {file.name: file for file in resources.files("uqpivot_workflows").iterdir()}
    examples = sorted(name.removesuffix(".toml") for name in shipped if name.endswith(".toml"))
    example = example.removesuffix(".toml").lower().replace("-", "_")
    if example not in examples:
        raise ValueError(unknown_choice("example", example, examples))
    study_file = f"{example}.toml"
    text = shipped[study_file].read_text(encoding="utf-8")
    names = [study_file, *sorted(name for name in shipped if f'"{name}"' in text)]
    files = dict(each for name in names for each in _files(Path(name), shipped[name]))
    for path, data in files.items():
        if path.exists() and path.read_bytes() != data:
            raise ValueError(f"{path} is here already, and differs from the example. Move it away.")
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    say(f"Wrote {', '.join(names)}. Next: uqpivot run {study_file}")


def _files(path: Path, source: Traversable) -> Iterator[tuple[Path, bytes]]:
    if source.is_file():
        yield path, source.read_bytes()
        return
    for each in source.iterdir():
        yield from _files(path / each.name, each)
