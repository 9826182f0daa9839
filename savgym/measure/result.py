"""What an evaluation measured."""

import dataclasses
from dataclasses import dataclass
from typing import Any

# Measures of a fleet model that are attributes of a `Result`. Later ones are in its `extra`.
OWN_ATTRIBUTES = ("mean_charge", "plug_use")


@dataclass(frozen=True)
class Result:
    """Measures of one policy on one scenario, pooled over the seeds.

    Passengers still waiting at the end, or who left, count with the time they did wait.

    Attributes:
        verdict: "stable", "unstable" or "undecided", and `reason` says why.
        growth: the backlog's growth, as a share of the arriving work; `growth_interval` is its 95%
            interval. None where the runs allow no estimate.
        seeds: the seeds that were run.
        steps: the measured steps of each run. They follow its `warm_up_steps`, which are
            left out if the fleet's state drifted in them and the length was not given.
        verdict_steps: the length that the verdict took. It is the sum of those two, except in a
            comparison, which measures all policies over the same steps.
        drift: names a stock that had not settled by the end, such as a zone's vehicles or the
            fleet's charge. The measures then describe the start, and not the long run.
        mean_wait_minutes: total time waited over passengers. `served_wait_minutes` is the
            paper's, which leaves out those not served.
        mean_queue: passengers waiting. `unserved_queue` is the paper's: those left behind by a
            step's dispatch with no empty vehicle on its way to their zone.
        p95_wait_minutes: the wait that 95% of the passengers do not exceed.
        throughput_per_hour: passengers served.
        rebalancing_trips: empty trips in one run.
        empty_share: the share of the vehicle-steps dispatched that were empty.
        served_share: the share of passengers served. `still_waiting` counts those left at the end.
        decision_seconds: mean time in the policy per step, without each run's three slowest.
        shield_share: the share of steps decided by a `Shield`'s fallback; None without one.
        by_seed: `mean_wait_minutes`, `empty_share` and `served_share` for each seed.
        queue_steps, queue, unserved: the two queues over time: means over the seeds and over at
            most 400 stretches, which end at these steps. `queue_range` has the least and the most
            `queue` of any seed; None with one seed, and in results from before 0.3.
        zone_wait_minutes: mean wait by origin; None where no one arrived.
        loaded_vehicle_hours, empty_vehicle_hours: driven in one run, without the step that a
            dispatch adds. A trip counts whole when it starts. None in results from before 0.3.
        cost_per_hour: the cost of that driving; None if it is free.
        profit_per_hour: fares less that cost; None without fares. With them it is in `by_seed` too.
        mean_charge, plug_use: the mean shares of the batteries that are full and of the plugs that
            are taken; None without batteries.
        objective: "wait" or "profit", where there are fares and the policy could go for either.
        extra: the means of a fleet model's own `measures`, by name.
    """

    verdict: str
    reason: str
    growth: float | None
    growth_interval: list[float] | None
    seeds: list[int]
    steps: int
    verdict_steps: int
    mean_wait_minutes: float
    served_wait_minutes: float | None
    p95_wait_minutes: float
    mean_queue: float
    unserved_queue: float
    rebalancing_trips: float
    empty_share: float
    throughput_per_hour: float
    served_share: float
    still_waiting: float
    decision_seconds: float = dataclasses.field(compare=False)
    shield_share: float | None
    by_seed: dict[str, list[float]] = dataclasses.field(repr=False)
    queue_steps: list[int] = dataclasses.field(repr=False)
    queue: list[float] = dataclasses.field(repr=False)
    unserved: list[float] = dataclasses.field(repr=False)
    zone_wait_minutes: list[float | None] = dataclasses.field(repr=False)
    loaded_vehicle_hours: float | None = None
    empty_vehicle_hours: float | None = None
    cost_per_hour: float | None = None
    profit_per_hour: float | None = None
    mean_charge: float | None = None
    plug_use: float | None = None
    queue_range: list[list[float]] | None = dataclasses.field(default=None, repr=False)
    warm_up_steps: int = 0
    drift: str | None = None
    objective: str | None = None
    extra: dict[str, float] = dataclasses.field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, ready for JSON."""
        return dataclasses.asdict(self)


def detour_minutes(result: Result) -> float:
    """Return a passenger's mean detour, which counts with the wait; 0 unless rides are shared."""
    return result.extra.get("detour_minutes", 0.0)


def check_lengths(result: Result) -> None:
    """Raise ValueError if the lists of a stored result have inconsistent lengths."""
    over_time = [result.queue, result.unserved, *(result.queue_range or ())]
    if {*map(len, over_time)} != {len(result.queue_steps)} or len(over_time) not in (2, 4):
        raise ValueError("a result's queues do not have one value for each of queue_steps")
    if {*map(len, result.by_seed.values())} != {len(result.seeds)} or not result.seeds:
        raise ValueError("a result's by_seed does not have one value for each seed")
    if missing := {"mean_wait_minutes", "empty_share", "served_share"} - result.by_seed.keys():
        raise ValueError(f"a result's by_seed lacks {missing.pop()}")
