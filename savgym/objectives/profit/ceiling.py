"""The most profit that a dispatcher who knew every request in advance could make in one run."""

from savgym.model import checks, money
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.objectives.clairvoyant import check_size, passengers_of
from savgym.objectives.profit.bound import most_profit_in_run
from savgym.sources.load import Source, load_scenario


def profit_ceiling(scenario: Source, seed: int = 0, steps: int = 240) -> float:
    """Return an upper bound on any policy's `profit_per_hour` for this seed and run length.

    It is the linear program of `wait_floor` with profit as its aim, and passengers who leave.
    Under a random patience it takes none of them to leave, and so is loose.
    """
    return most_profit(load_scenario(scenario), seed, checks.whole("steps", steps))


def most_profit(
    scenario: Scenario, seed: int, steps: int, start: Observation | None = None
) -> float:
    """Return the clairvoyant bound on profit per hour. `start` must have the whole fleet parked."""
    money.fares_for("the ceiling on profit", scenario)
    check_size(scenario, steps)
    parked, arrivals = passengers_of(scenario, seed, steps - 1, start)
    return most_profit_in_run(scenario, arrivals, parked) * 3600 / (steps * scenario.step_seconds)
