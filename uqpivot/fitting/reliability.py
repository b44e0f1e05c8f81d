"""What a surrogate says of a limit: its probability, an interval, and the likeliest ways there."""

from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray, Seed
from ..basis.conditional import resampled
from ..derived import formulas_of
from ..outputs.limits import limited_place
from ..responses.chosen_places import ChosenPlaces
from ..statistics.cubature import all_points, blocks
from ..statistics.design_points import ways_to_fail
from ..statistics.events import ConfidenceRegion, OutputEvent
from ..statistics.intervals import confidence_region
from ..statistics.output_law import few_points
from ..statistics.probabilities import MOST_SUMMED, smooth_event
from ..statistics.tails import QUICK, THOROUGH, Effort, Tail
from ..summaries.outputs import LEVEL
from ..surrogate import NamedResponse

_AIM = 0.01  # for the sampling error, unless the limit's accuracy needs less
_POINTS = 2048  # of the event, among which the causes are counted
_STANDARD_ERRORS = 2.4  # Student's t, for the replicates of a sample


class Reliability:
    """It works on the rarer of the event and its opposite."""

    def __init__(self, whole: NamedResponse, limit: dict[str, Any], rng: Seed) -> None:
        rng, self._whole = np.random.default_rng(rng), whole
        number, place = limited_place(limit, whole.layout)
        output = whole.layout.outputs[number]
        self._fit, self._rng = whole.output(output.name).place(place).response, rng
        (self._leaf,) = self._fit.leaves()
        name = output.label(place) if output.size > 1 else output.name
        self._limit, self._space = limit | {"name": name, "unit": output.unit}, self._fit.space
        event = OutputEvent.of(limit.get("above"), limit.get("below"))
        self._is_common = event.holds(self._fit(self._space.sample(256, rng))).mean() > 0.5
        self._event = event.opposite() if self._is_common else event

    def confidence_region(self, tail: float) -> ConfidenceRegion:
        return confidence_region(self._leaf, self._event, 0, tail, LEVEL, self._rng)

    def findings(self) -> dict[str, Any]:
        """JSON data, beside the limit's own."""
        if np.isnan(self._fit.error):
            return self._limit | {"probability": 0.0, "interval": [np.nan, np.nan], "ways": []}
        tail, error, ways, z = self._sampled()
        ends = self.confidence_region(tail).ends(tail, min(_STANDARD_ERRORS * error, 1))
        if self._is_common:
            tail, ends, ways = 1 - tail, 1 - ends[::-1], []
            z = few_points(self._space, _POINTS)
            z = z[:, self._excess(z) <= 0]
        found = self._limit | {"probability": tail, "interval": ends.tolist(), "ways": ways}
        return found | {"causes": self._causes(z)}

    def _causes(self, z: FloatArray) -> list[dict[str, Any]]:
        """For the largest or least of several numbers: how often each is that, at these points."""
        layout, name = self._whole.layout, self._limit["name"]
        formula = formulas_of(layout, self._whole.inputs).get(name)
        if formula is None or len(choices := list(formula.node.choices())) != 1 or not z.size:
            return []
        choice, x = choices[0], self._space.from_standard(z)
        columns, results = choice.columns, np.zeros((z.shape[1], 0))
        if len(columns):
            sources = ChosenPlaces.of(self._whole.response, columns)
            results = np.vstack([sources(z[:, b]) for b in blocks(z.shape[1], sources.width)])
        values = np.hstack([each.reading(columns)(results, x) for each in choice.operands])
        ranks = np.nan_to_num(values if choice.operation == "max" else -values, nan=-np.inf)
        shares = np.bincount(ranks.argmax(axis=1), minlength=values.shape[1]) / len(values)
        order = np.argsort(-shares, kind="stable")
        return [{"name": choice.operands[n].text, "share": float(shares[n])} for n in order]

    def _excess(self, z: FloatArray) -> FloatArray:
        return smooth_event(self._leaf, self._event).excess(self._leaf.smooth(z)[:, 0])

    def _sampled(self) -> tuple[float, float, list[dict[str, Any]], FloatArray]:
        """The probability, its relative standard error, the ways there, and typical points."""
        space, nothing = self._space, np.zeros((self._space.dimensions, 0))
        if every := all_points(space, MOST_SUMMED if space.samples is None else np.inf):
            z, masses = every[0], every[1] * (self._excess(every[0]) > 0)
            if not masses.any():
                return 0.0, 0.0, [], nothing
            offsets = (z - z.mean(axis=1)[:, None]) / (z.std(axis=1)[:, None] + 1e-300)
            best = np.lexsort((np.sum(offsets**2, axis=0), -masses))[0]
            error = 0.0 if space.samples is None else np.count_nonzero(masses) ** -0.5
            ways = [self._way(z[:, [best]], offsets[:, best], 1.0)]
            return float(masses.sum()), error, ways, z[:, self._typical(masses)]
        aim = min(_AIM, float(self._limit.get("accuracy", 1)) / 8)
        tail = Tail(
            space,
            self._excess,
            self._rng,
            Effort(QUICK.chain_points, aim, THOROUGH.most_points // 4),
        )
        chance, sample = tail.chance(0), tail.sample(0)
        if sample is None or not chance.value or np.isinf(chance.error):
            return 0.0, 0.0, [], nothing
        masses = sample.masses * (sample.values > 0)
        found = ways_to_fail(
            sample.scores, masses, lambda t: self._excess(tail.points(t)), self._rng
        )
        ways = [self._way(tail.points(scores[:, None]), scores, share) for scores, share in found]
        return (
            chance.value,
            chance.error,
            ways,
            tail.points(sample.scores[:, self._typical(masses)]),
        )

    def _typical(self, masses: FloatArray) -> IntArray:
        return resampled(masses, _POINTS, np.random.default_rng(0))

    def _way(self, z: FloatArray, scores: FloatArray, share: float) -> dict[str, Any]:
        point = self._space.from_standard(z)[:, 0]
        return {"point": point.tolist(), "scores": scores.tolist(), "share": share}
