"""The paper's link counts x, derived from recent departures."""

from collections.abc import Iterable, Iterator

import numpy as np

from savgym.model.scenario import Scenario


def convoys(scenario: Scenario, departures: np.ndarray) -> np.ndarray:
    """Return a copy of `departures`, split into loaded and empty rows where their times differ."""
    pair, loaded, empty = departures.T
    apart = (
        (scenario.loaded_steps.flat[pair] != scenario.trip_steps.flat[pair])
        & (loaded > 0)
        & (empty > 0)
    )
    split = np.vstack([departures, departures[apart]])
    split[: len(apart)][apart, 2] = split[len(apart) :, 1] = 0
    return split


def driving_steps(scenario: Scenario, pair: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """Return the paper's Phi, a trip's steps less one, for each row of `convoys`."""
    return np.where(loaded, scenario.loaded_steps.flat[pair], scenario.trip_steps.flat[pair]) - 1


class Roads:
    """Places moving vehicles on the links of their shortest paths."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._routes: dict[int, list[np.ndarray]] = {}

    def under_way(
        self, history: Iterable[np.ndarray]
    ) -> Iterator[tuple[int, int, float, int, int]]:
        """Yield (origin, destination, share of the trip done, loaded, empty) for each convoy.

        `history` is each step's departures, the latest first. A trip's time is rounded once, not
        per link, so its Phi steps are spread evenly along it and a vehicle stands mid-step.
        """
        for age, departures in enumerate(history):
            trips = convoys(self.scenario, departures)
            phis = driving_steps(self.scenario, trips[:, 0], trips[:, 1])
            for (pair, loaded, empty), phi in zip(trips.tolist(), phis.tolist(), strict=True):
                r, s = divmod(pair, self.scenario.num_zones)
                if age < phi:
                    yield r, s, (age + 0.5) / phi, loaded, empty

    def locate(self, r: int, s: int, done: float) -> tuple[int, float] | None:
        """Return the link at share `done` of a trip and the share of it driven; None if no link."""
        network = self.scenario.network
        if network is None:
            return None
        if r not in self._routes:
            self._routes[r] = network.routes(r)
        links = self._routes[r][s]
        ends = network.seconds[links].cumsum()
        if not len(links) or not ends[-1]:
            return None
        i = int(np.searchsorted(ends, done * ends[-1]))
        return int(links[i]), 1 - (ends[i] - done * ends[-1]) / network.seconds[links[i]]

    def link_counts(self, history: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
        """Return the `loaded` and `empty` vehicles on each link, for `under_way`'s `history`."""
        if self.scenario.network is None:
            raise ValueError("this scenario was made from travel times alone, so it has no links")
        counts = np.zeros((2, len(self.scenario.network.tails)), np.int64)
        for r, s, done, loaded, empty in self.under_way(history):
            if place := self.locate(r, s, done):
                counts[:, place[0]] += loaded, empty
        return {"loaded": counts[0], "empty": counts[1]}


def trip_point(
    roads: Roads, zones: np.ndarray, segments: np.ndarray | None, r: int, s: int, done: float
) -> np.ndarray:
    """Return the point on the map at which to draw a vehicle at share `done` of its trip."""
    start, end = zones[r], zones[s]
    if segments is not None and (found := roads.locate(r, s, done)):
        (start, end), done = segments[found[0]], found[1]
    along = end - start
    # Keep right, so that the two directions of a road can be told apart.
    side = np.array([along[1], -along[0]]) / (np.hypot(*along) or 1)
    return start + done * along + 0.006 * np.ptp(zones, axis=0).max() * side
