"""What a trip earns and costs. Of a trip's steps, the one that a dispatch adds is free."""

import functools
import logging
import warnings

import numpy as np

from savgym.model import checks
from savgym.model.rates import leave_probability, patience_steps
from savgym.model.scenario import Scenario

OBJECTIVES = ("wait", "profit")
_CHOSEN = "There are fares, so the policy goes for profit; NAME@objective=wait goes for short waits"


def step_cost(scenario: Scenario) -> float:
    """Of one step of driving."""
    return scenario.cost_per_minute * scenario.step_seconds / 60


def margins(scenario: Scenario) -> np.ndarray:
    """(n, n) a passenger's fare, less the cost of driving them."""
    return fares_for("profit", scenario) - step_cost(scenario) * (scenario.loaded_steps - 1)


def empty_costs(scenario: Scenario) -> np.ndarray:
    """(n, n) of an empty trip; 0 for staying."""
    return step_cost(scenario) * (scenario.trip_steps - 1) * (1 - np.eye(scenario.num_zones))


def usual_margin(scenario: Scenario) -> float:
    """The mean size of a passenger's margin. It is a policy's unit of money, and so never 0."""
    demand = scenario.demand_per_hour
    return float((np.abs(margins(scenario)) * demand).sum() / demand.sum()) or 1.0


def stay_share(scenario: Scenario) -> float:
    """Of the passengers whom a dispatch leaves behind. A fixed patience counts as a random one."""
    steps = patience_steps(scenario)
    return 1 - (1 / steps if steps else leave_probability(scenario))


def objective_of(scenario: Scenario, asked: str | None) -> str:
    """Return what a policy goes for: as `asked`, or else profit where there are fares.

    The user is told of that choice.
    """
    if asked is None and scenario.fares is None:
        return "wait"
    if asked is None:
        if scenario.patience:
            _say_once(_CHOSEN)
        else:
            warnings.warn(
                f"{_CHOSEN}. No one can leave without patience, so those who pay least may wait "
                "very long",
                stacklevel=1,
            )
        return "profit"
    if checks.choice("objective", asked, OBJECTIVES) == "profit":
        fares_for("the objective profit", scenario)
    return asked


@functools.cache
def _say_once(note: str) -> None:
    logging.getLogger("savgym").info(note)


def fares_for(purpose: str, scenario: Scenario) -> np.ndarray:
    if scenario.fares is None:
        raise ValueError(
            f"{purpose} needs fares, and {scenario.name} has none; give a base and a price a "
            "minute, as in fares=(3, 1.2) or --fares 3,1.2"
        )
    return scenario.fares
