"""Keeps a store's fit up to date for those who read it, without holding up one who runs it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..store import BusyStoreError, Contents, Settings, State, Store, apply, journal
from ..store.journal import Event
from .planner import Planner, settled_fit


class Upkeep:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._given: tuple[dict[str, Any], Any] | None = None
        self._planner: Planner | None = None

    def take(self, settings: Settings, dist: Any, planner: Planner | None = None) -> None:
        """The distribution that these settings describe, with any planner that is at hand."""
        self._given, self._planner = (settings.inputs, dist), planner

    @property
    def known_dist(self) -> Any:
        """None until it is given or rebuilt, and again once another call has revised the store."""
        is_current = self._given and self._given[0] == self.store.read().settings.inputs
        return self._given[1] if self._given and is_current else None

    @property
    def dist(self) -> Any:
        """None if it is a user's own class that was not given."""
        if self.known_dist is None:
            from ..basis import rebuild

            settings = self.store.read().settings
            self.take(settings, rebuild(settings.inputs))
        return self.known_dist

    def planner(self) -> Planner:
        """Raises ValueError if the stored settings cannot work."""
        settings = self.store.read().settings
        if self.dist is None:
            raise ValueError(
                f"The inputs of {self.store.path} ({settings.inputs['text']}) cannot be rebuilt "
                "from the store. To go on, open it as Study(path, dist)."
            )
        if self._planner is None or self._planner.settings != settings:
            self._planner = Planner(self.dist, settings)
        return self._planner

    def settle(self) -> None:
        """Store accurate statistics with the fit, unless that would hold somebody up."""
        contents = self.store.read()
        if not self.store.is_running() and (settled := settled_fit(contents, self.known_dist)):
            self._offer(contents, [settled])

    def fitted(self) -> Contents | None:
        """The contents with the best fit to be had. A new one is stored if that holds nobody up."""
        contents = self.store.read()
        if not len(contents.runs.counted):
            return contents if contents.fit else None
        is_surveyed = contents.regions_are_current or not contents.runs.count(State.FAILED)
        if contents.fit_is_current and is_surveyed and contents.fit_is_examined:
            return contents
        if contents.fit and (self.store.is_running() or self.dist is None):
            return contents
        planner, news, ahead = self.planner(), [], replace(contents)
        if not contents.fit_is_current:
            if (fitted := planner.assess(contents, ends_round=False)) is None:
                return None
            news.append(fitted)
            apply(ahead, journal.as_written(fitted))
        news += filter(None, [planner.examine(ahead), planner.survey(contents)])
        return self._offer(contents, news) if news else contents

    def _offer(self, contents: Contents, news: list[Event]) -> Contents:
        """The contents after these events, which are stored if the store is free and unchanged."""
        if not (contents.outdated and contents.fit_is_current):  # reading upgrades no store
            with suppress(BusyStoreError, OSError), self.store.writing(wait=False) as latest:
                if latest.sequence == contents.sequence:
                    self.store.record(*news)
                    return latest
        unstored = replace(contents)
        for event in news:
            apply(unstored, event)
        return unstored
