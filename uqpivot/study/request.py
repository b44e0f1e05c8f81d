"""What a call asks a study to be, and how a store comes to agree with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..derived import check_expressions
from ..errors import listed, warn
from ..outputs import Declarations, read_declarations
from ..store import Contents, Settings, Store, events
from ..store.journal import Event
from . import settings as rules
from .planner import Planner
from .revision import revision

if TYPE_CHECKING:
    from ..inputs.reading import Inputs


@dataclass(frozen=True)
class Request:
    given: Inputs
    description: dict[str, Any]
    dimensions: int
    chosen: dict[str, Any]  # the settings that were not left out
    declared: Declarations

    @classmethod
    def of(cls, given: Inputs, names: Any, outputs: Any, **settings: Any) -> Request:
        (description, dimensions), declared = (
            rules.described(given.dist),
            read_declarations(outputs),
        )
        check_expressions(declared.derived)
        if outputs is not None:
            settings |= {"outputs": declared.names, "declared": declared.tables}
        settings |= {"transform": given.transform, "bounds": given.bounds} | rules.naming(
            given, names
        )
        return cls(
            given, description, dimensions, rules.chosen_settings(dimensions, **settings), declared
        )

    def settings(self, stored: Settings | None) -> Settings:
        columns = len(self.given.named.columns) if self.given.named else self.dimensions
        return rules.settle(self.description, columns, stored, self.chosen)

    def store_in(self, store: Store, *, revise: bool) -> Planner | None:
        """Before any change a planner is made, so that bad settings never reach the store."""
        planner = None
        fields = self.given.named.fields if self.given.named else {}
        if not store.exists():
            planner = Planner(self.given.dist, self.settings(None))
            store.create(planner.settings, self.declared.meshes, fields)
        stored = store.read().settings
        if not self._is_revision(store, revise) and replace(stored, **self.chosen) == stored:
            return planner
        with store.writing() as contents:
            wanted = self.settings(contents.settings)
            is_revision, news, words = self._is_revision(store, revise), list[Event](), ""
            planner = Planner(self.given.dist, wanted)
            if is_revision:
                news, words = revision(contents, wanted, fields, planner.space)
            news += events.new_meshes(self.declared.meshes.values(), contents.meshes)
            awaited = self._awaited(contents, wanted)
            store.record(*news, *awaited, events.configured(**self.chosen))
        if words:
            warn(words, UserWarning)
        return planner

    def _is_revision(self, store: Store, allowed: bool) -> bool:
        contents = store.read()
        wanted = self.settings(contents.settings)
        if (needed := rules.needs_revision(contents, wanted)) and not allowed:
            raise rules.other_inputs(store.path, contents.settings, wanted)
        return needed

    def _awaited(self, contents: Contents, wanted: Settings) -> list[Event]:
        """New declarations must fit the results that are there, but may be of an output to come."""
        old, new = contents.declarations, self.declared
        if "outputs" not in self.chosen or (new.names, new.tables) == (old.names, old.tables):
            return []
        added = [name for name in new.names if name not in old.names]
        meshes, awaited = {**contents.meshes, **new.meshes}, [*old.awaited, *added]
        table = contents.tabulated(
            replace(new, meshes=meshes, inputs=wanted.names, awaited=awaited, levels=old.levels)
        )
        if wanted.stated == contents.settings.stated:
            contents.with_derived(table, new)  # so that a faulty expression is never stored
        if table is None or not contents.runs.records:
            return []
        known = {name for each in table.layout.names for name in (each, each[:-5])}
        if not (lacking := [n for n in added if n not in known and "ignore" not in new.of(n)]):
            return []
        warn(
            f"No run so far has the declared output {listed(lacking)}, only "
            f"{listed(table.layout.names)}. Unless the next runs bring it, correct the name."
        )
        since = dict.fromkeys(lacking, int(contents.runs.attempts.sum()))
        return [events.noted(awaited=contents.lineage.awaited | since)]
