"""Policies for an electric fleet: `Managed`, which wraps any other policy, and `Threshold`."""

import functools
import inspect
import itertools
import os
from typing import Any

import numpy as np

from savgym.fleets.electric.capacity.circulation import least_load
from savgym.fleets.electric.manager.manager import Manager
from savgym.fleets.electric.simulation import ElectricSimulation
from savgym.measure.evaluation import results_by_look
from savgym.measure.policy import PolicyLike, as_policy, is_built_in, make_policy, resolve
from savgym.measure.schedule import Schedule
from savgym.model import checks
from savgym.model.counts import AdaptedObservation, Observation, count_shapes, read_clock
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario
from savgym.sim.departures import round_flows
from savgym.sim.simulation import checked_action

# Of 0 to 3, this gave flow-net about its least wait in nine cities that are in no suite.
_COST_OF_ENERGY = 0.15
_MOST_EMPTY_COST = 10.0  # the largest `empty_cost` that flow-net was trained for
# The shares that `Threshold` tries in tuning, and its tuning runs, on seeds that no suite uses.
_BELOW, _UNTIL = (0.1, 0.2, 0.35, 0.5, 0.65), (0.7, 0.85, 1.0)
_TUNING = Schedule([1_000_000, 1_000_001], 2000)


class Managed:
    """A policy for the paper's model, run on an electric fleet. No stability proof covers it.

    `policy` is a name with any `options`, a factory, or a policy that was made for
    `scenario.replace(charging=None)`. It sees an ordinary observation, in which the vehicles that
    have to charge are en route. `flow-net` gets the price of energy as its `empty_cost`, unless
    that is given.
    """

    def __init__(self, policy: PolicyLike, scenario: Scenario, **options: Any) -> None:
        self._told = told = _electric(scenario).as_forecast()
        plain = told.replace(charging=None)
        if isinstance(policy, str | os.PathLike):
            self.policy = make_policy(policy, plain, **self._empty_cost_option(policy) | options)
        elif options:
            raise ValueError(f"options such as {next(iter(options))} go with a policy's name")
        else:
            self.policy = as_policy(policy, plain, guess=True)
        self._manager, self._shapes = self._new_manager(), count_shapes(plain)
        self._filling = np.zeros((1, scenario.num_zones), np.float32)
        self._left_behind: np.ndarray | None = None

    def _new_manager(self) -> Manager:
        return Manager(ElectricSimulation(self._told))

    def _empty_cost_option(self, name: str | os.PathLike[str]) -> dict[str, float]:
        """Return the `empty_cost` option for the named policy if it should get one, or else {}."""
        factory, given = resolve(name)
        # The price was tuned for flow-net. `forecast-mpc` has a cost of its own, and with this one
        # it would drive empty too seldom to keep up.
        option = inspect.signature(factory).parameters.get("empty_cost")
        takes_it = is_built_in(name) and option is not None and not option.default
        if not takes_it or "empty_cost" in given or self._told.fares is not None:
            return {}
        return {"empty_cost": energy_cost(self._told)}

    @property
    def interventions(self) -> int | None:
        """The wrapped policy's count of interventions if it is a `Shield`, or else None."""
        return getattr(self.policy, "interventions", None)

    def reset(self, seed: int | None = None) -> None:
        """Forget the last run."""
        self._left_behind = None
        reset_policy(self.policy, seed)

    def __call__(self, observation: Observation) -> np.ndarray:
        manager, counts = self._manager, self._manager.take_in(observation)
        (parked,) = manager.set_aside(self._filling, 0, 1)
        shown = AdaptedObservation(
            waiting=counts.waiting.astype(np.float32),
            parked=parked.astype(np.float32),
            en_route=manager.shown_en_route(counts, self._shapes["en_route"][0]),
            clock=read_clock(observation),
        )
        shown.left_behind = self._left_behind
        flows = checked_action(self.policy(shown), self._shapes["waiting"])
        manager.give_orders(round_flows(flows, parked)[None], 0, 1)
        action, trips = manager.action()
        self._left_behind = np.maximum(counts.waiting - trips, 0)
        return action


def energy_cost(scenario: Scenario) -> float:
    """Return the cost of the energy for one step of empty driving, in steps of waiting.

    By the LP's dual prices, energy makes up a share of the load: all of it where plugs bind. Queues
    grow ever more steeply with the load, and so does the cost.
    """
    energy = scenario.energy
    assert energy is not None
    found = least_load(scenario, scenario.demand_per_step, energy, scenario.fleet_size)
    levels = (
        scenario.demand_per_step * energy.loaded_levels + found.empty * energy.trip_levels
    ).sum()
    steepness = 1 / max(1 - found.load, 1e-3)
    return min(_COST_OF_ENERGY * found.level_price * levels * steepness, _MOST_EMPTY_COST)


class Threshold(Managed):
    """The threshold rule for charging, which fleet simulators commonly use.

    A vehicle `below` this share of its battery goes to the nearest station, waits for a plug, and
    charges `until` that share. `policy` dispatches the other vehicles. A share that is not given is
    tuned for the least wait, in runs on the forecast.
    """

    def __init__(
        self,
        scenario: Scenario,
        below: float | None = None,
        until: float | None = None,
        policy: Any = "nearest",
    ) -> None:
        for name, share in (("below", below), ("until", until)):
            if share is not None and checks.positive(name, share) > 1:
                raise ValueError(f"{name} must be a share of the battery, at most 1; got {share}")
        if below is None or until is None:
            below, until = _tuned(_electric(scenario).as_forecast(), below, until, policy)
        if below > until:
            raise ValueError(f"below must be at most until, {until:g}; got {below:g}")
        self.below, self.until = below, until
        super().__init__(policy, scenario)

    def _new_manager(self) -> Manager:
        simulation = ElectricSimulation(self._told)
        below, until = (round(x * simulation.energy.levels) for x in (self.below, self.until))
        return Manager(simulation, below, max(until, 1))


@functools.lru_cache(maxsize=16)
def _tuned(
    told: Scenario, below: float | None, until: float | None, policy: Any
) -> tuple[float, float]:
    def cost(shares: tuple[float, float]) -> tuple[float, float]:
        (result,) = results_by_look(Threshold(told, *shares, policy), told, _TUNING)
        return -result.served_share if told.patience else 0, result.mean_wait_minutes

    pairs = itertools.product([below] if below else _BELOW, [until] if until else _UNTIL)
    return min(((a if below else min(a, b), b if until else max(a, b)) for a, b in pairs), key=cost)


def _electric(scenario: Scenario) -> Scenario:
    """Return the scenario, or raise if it has no batteries."""
    if scenario.charging is None:
        raise ValueError(
            f"this policy is for an electric fleet, and {scenario.name} has no batteries; give it "
            "charging=savgym.Charging(...), or try task-electric-scarce"
        )
    return scenario
