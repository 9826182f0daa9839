"""Inferring a step's arrivals from the counts before and after it, and the flows between them."""

import warnings
from collections import deque

import numpy as np

from savgym.model.counts import Counts, ObservationBatch
from savgym.model.demand import dispersion
from savgym.model.rates import leave_probability, patience_steps, rates_by_period
from savgym.model.scenario import Scenario
from savgym.sim.jit import kernel

# A step's arrivals are taken as real up to a bound that chance passes about once in exp(16) steps,
# or up to twice the most that any step has brought.
_RARITY, _OF_LARGEST = 16, 2
# The share of a step's departures that may go otherwise than they were sent, as when a vehicle is
# late for its trip. Each can pass for one arrival, so this also bounds the estimate's error.
_MISMATCH_SHARE = 0.25
_WARN_AFTER = 100  # steps in a row whose counts do not follow from the flows that were sent


class SeenArrivals:
    """Infers each step's arrivals in a batch of runs of one city.

    Attributes:
        last: the counts that `since_last` was last given, if any.
    """

    def __init__(self, scenario: Scenario, runs: int = 1) -> None:
        self._shape, self._no_one_leaves = (runs, *scenario.trip_steps.shape), not scenario.patience
        mean = float(rates_by_period(scenario).sum(axis=(1, 2)).max())
        rare = _RARITY * dispersion(scenario.arrivals)
        self._plausible = mean + (2 * rare * mean) ** 0.5 + rare  # Bernstein's inequality
        # Abandonment is allowed for only where there are fares, as the saved agents were trained.
        priced = scenario.fares is not None
        self._patience = patience_steps(scenario) if priced else None
        self._stay_share = 1 - leave_probability(scenario) if priced else 1
        self.reset()

    def reset(self) -> None:
        """Forget all earlier counts and flows."""
        self.last: Counts | None = None
        self._flows: np.ndarray | None = None
        self._largest, self._mismatched_steps = np.zeros((2, self._shape[0]))
        # With fixed patience: each recent step's arrivals that have not timed out, and their sum.
        self._recent, self._may_stay = deque[np.ndarray](), np.zeros(self._shape)

    def since_last(self, observation: ObservationBatch) -> tuple[np.ndarray, np.ndarray]:
        """Return (B, n, n) the arrivals since the previous counts, and a mask (B,) of known ones.

        They are unknown, and 0, if the counts do not follow from the previous ones and the flows
        sent, or if the queues leap, as when a backlog is put in. A second leap of that size
        counts as real arrivals.
        """
        counts = observation.counts
        if (given := observation.arrivals) is not None:
            has_begun, self.last = self.last is not None, counts
            return given * float(has_begun), np.full(len(given), has_begun)
        left, follows = self._left_behind(counts, observation.left_behind)
        self.last, self._flows = counts, None
        if self._stay_share < 1:  # an unbiased estimate, which can be negative
            arrivals = counts.waiting - self._stay_share * left
        elif self._patience:
            for each in (self._may_stay, *self._recent):
                each[~follows] = 0  # so all who wait there count as having just arrived
            self._remember(
                arrivals := np.maximum(counts.waiting - np.minimum(left, self._may_stay), 0)
            )
        else:
            arrivals = np.maximum(counts.waiting - left, 0)
        totals = arrivals.sum(axis=(1, 2)) * follows
        known = follows & (totals <= np.maximum(self._plausible, _OF_LARGEST * self._largest))
        self._largest = np.maximum(self._largest, totals)
        return arrivals if known.all() else arrivals * known[:, None, None], known

    def _remember(self, arrivals: np.ndarray) -> None:
        self._recent.append(arrivals.copy())
        self._may_stay += arrivals
        if len(self._recent) == self._patience:
            self._may_stay -= self._recent.popleft()

    def sent(self, flows: np.ndarray) -> None:
        """Record the whole, feasible flows (B, n, n) that answered the last counts."""
        self._flows = flows.astype(np.float32)

    def _left_behind(
        self, counts: Counts, given: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return (B, n, n) the passengers left waiting, and a mask of runs that did as was sent.

        A run may not have if a shield overrode the flows, or if the policy missed a step. The test
        compares where vehicles are bound, and not when they arrive, which depends on the simulator.
        """
        left, follows = np.zeros(self._shape), np.full(self._shape[0], given is not None)
        if given is not None or self.last is None or self._flows is None:
            return left if given is None else given, follows
        before, after = ((x.waiting, x.parked, x.en_route) for x in (self.last, counts))
        _compare(before, after, self._flows, self._no_one_leaves, left, follows)
        self._mismatched_steps = (self._mismatched_steps + 1) * ~follows
        if _WARN_AFTER in self._mismatched_steps:
            warnings.warn(
                f"for {_WARN_AFTER} steps the vehicles did not go where the policy sent them, "
                "so it cannot count the arrivals, and is not adapting to the demand",
                stacklevel=1,
            )
        return left, follows


@kernel
def _compare(
    before: tuple,
    after: tuple,
    flows: np.ndarray,
    no_one_leaves: bool,
    left: np.ndarray,
    follows: np.ndarray,
) -> None:
    """Fill `left` and `follows`, from the (waiting, parked, en_route) around the `flows`."""
    for b in range(len(flows)):
        mismatched, sent = 0.0, 0.0
        for r in range(flows.shape[1]):
            gain = float(after[1][b, r] - before[1][b, r])
            for k in range(after[2].shape[1]):
                gain += after[2][b, k, r] - before[2][b, k, r]
            for s in range(flows.shape[1]):
                gain += flows[b, r, s] - flows[b, s, r]
                sent += flows[b, r, s]
                left[b, r, s] = max(before[0][b, r, s] - flows[b, r, s], 0)
                mismatched += max(left[b, r, s] - after[0][b, r, s], 0) * no_one_leaves
            sent -= max(flows[b, r, r] - before[0][b, r, r], 0)
            mismatched += abs(gain) / 2
        follows[b] = mismatched <= _MISMATCH_SHARE * sent
