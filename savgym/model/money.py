"""Fares and driving costs. The extra step that a dispatch adds to each trip costs nothing."""

import functools
import logging
import warnings

import numpy as np

from savgym.model import checks
from savgym.model.rates import leave_probability, patience_steps
from savgym.model.scenario import Scenario

OBJECTIVES = ("wait", "profit")
_NOTICE = "There are fares, so the policy goes for profit; NAME@objective=wait goes for short waits"


def step_cost(scenario: Scenario) -> float:
    """Return the cost of one step of driving."""
    return scenario.cost_per_minute * scenario.step_seconds / 60


def margins(scenario: Scenario) -> np.ndarray:
    """Return (n, n) each passenger's fare, less the cost of driving them."""
    return fares_for("profit", scenario) - step_cost(scenario) * (scenario.loaded_steps - 1)


def empty_costs(scenario: Scenario) -> np.ndarray:
    """Return (n, n) the cost of each empty trip; 0 for staying in a zone."""
    return step_cost(scenario) * (scenario.trip_steps - 1) * (1 - np.eye(scenario.num_zones))


def usual_margin(scenario: Scenario) -> float:
    """Return a passenger's mean absolute margin, or 1 if that is 0: a policy's unit of money."""
    demand = scenario.demand_per_hour
    return float((np.abs(margins(scenario)) * demand).sum() / demand.sum()) or 1.0


def stay_share(scenario: Scenario) -> float:
    """Return the share of unserved passengers who wait another step, as if patience were random."""
    steps = patience_steps(scenario)
    return 1 - (1 / steps if steps else leave_probability(scenario))


def objective_of(scenario: Scenario, asked: str | None) -> str:
    """Return a policy's objective: `asked` if given, else "profit" with fares and "wait" without.

    A default of "profit" is logged once, or warned of if passengers never leave.
    """
    if asked is None and scenario.fares is None:
        return "wait"
    if asked is None:
        if scenario.patience:
            _log_once(_NOTICE)
        else:
            warnings.warn(
                f"{_NOTICE}. No one can leave without patience, so those who pay least may wait "
                "very long",
                stacklevel=1,
            )
        return "profit"
    if checks.choice("objective", asked, OBJECTIVES) == "profit":
        fares_for("the objective profit", scenario)
    return asked


@functools.cache
def _log_once(note: str) -> None:
    logging.getLogger("savgym").info(note)


def fares_for(purpose: str, scenario: Scenario) -> np.ndarray:
    """Return (n, n) the scenario's fares, or raise an error that says `purpose` needs them."""
    if scenario.fares is None:
        raise ValueError(
            f"{purpose} needs fares, and {scenario.name} has none; give a base and a price a "
            "minute, as in fares=(3, 1.2) or --fares 3,1.2"
        )
    return scenario.fares
