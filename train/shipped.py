"""The agents that have names: those that come trained, and the untrained ones."""

from pathlib import Path

import numpy as np

from savgym.baselines.shield import Shield
from savgym.model import checks, money
from savgym.model.scenario import Scenario
from savgym.train.agent import Agent, AnyAgent, load_agent
from savgym.train.flow_net.models import MODELS
from savgym.train.flow_net.policy import FlowNet
from savgym.train.networks import initial_weights
from savgym.train.sb3.controls import make_control

FOLDER = Path(__file__).parent / "pretrained"


def flow_net(scenario: Scenario, empty_cost: float = 0.0, objective: str | None = None) -> AnyAgent:
    """Return the shipped flow-net: for profit if there are fares, unless `objective` is "wait"."""
    if money.objective_of(scenario, objective) == "wait":
        return load_agent(FOLDER / "flow-net", scenario, empty_cost)
    if empty_cost:
        raise ValueError(
            "where there are fares, cost_per_minute takes empty_cost's place; or add objective=wait"
        )
    return load_agent(FOLDER / "flow-net-profit", scenario)


def flow_net_shielded(
    scenario: Scenario,
    threshold: float | None = None,
    fallback: str = "max-pressure",
    empty_cost: float = 0.0,
) -> Shield:
    # A shield takes over from a policy that lets a queue grow, which one for profit means to do.
    return Shield(flow_net(scenario, empty_cost, "wait"), scenario, threshold, fallback=fallback)


def choice_net(scenario: Scenario) -> AnyAgent:
    return load_agent(FOLDER / "choice-net", scenario)


def street_net(scenario: Scenario) -> AnyAgent:
    return load_agent(FOLDER / "street-net", scenario)


def ppo(scenario: Scenario) -> AnyAgent:
    return load_agent(FOLDER / "ppo", scenario)


def ppo_shielded(
    scenario: Scenario, threshold: float | None = None, fallback: str = "max-pressure"
) -> Shield:
    return Shield(ppo(scenario), scenario, threshold, fallback=fallback)


def untrained(scenario: Scenario, agent: str = "levers", objective: str | None = None) -> AnyAgent:
    """Return an agent as training starts it. Only "flow-net" has an `objective`."""
    kind = checks.choice("agent", agent, ("levers", "targets", "flows", "flow-net"))
    if kind == "flow-net":
        objective = money.objective_of(scenario, objective)
        weights = MODELS[objective].first_weights(1, np.random.default_rng(0))
        return FlowNet(weights, scenario, objective=objective)
    shapes = make_control(kind, scenario).shapes(1)
    return Agent(kind, initial_weights(shapes, np.random.default_rng(0)), scenario)
