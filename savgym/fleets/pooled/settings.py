"""`Pooling`: the settings of a fleet with two seats."""

from dataclasses import dataclass
from typing import Any

from numpy.random import RandomState

from savgym.model import checks
from savgym.model.fleet_hooks import FleetHooks
from savgym.model.fleet_model import FleetModel
from savgym.model.scenario import Scenario

MATCHERS = "priced", "greedy"
_RANDOM_DETOURS = 0.0, 0.25, 0.5, 0.5, 1.0  # frozen, as the random cities are


@dataclass(frozen=True)
class Pooling(FleetModel):
    """The fleet model in which two riders may share a vehicle. Give it as `fleet_model=`.

    Attributes:
        max_detour: the share of its direct time by which a ride may be longer. 0.5 lets a trip of
            10 minutes take 15.
        matcher: the rule that bundles riders into rides for a policy that does not choose tours.
            "priced" holds lone riders for a partner, for longer when vehicles are scarcer. "greedy"
            pairs those who save the most driving, and holds no one.
    """

    max_detour: float = 0.5
    matcher: str = "priced"

    def __post_init__(self) -> None:
        detour = checks.number("max_detour (--max-detour), such as 0.5,", self.max_detour, 0)
        object.__setattr__(self, "max_detour", detour)
        checks.choice("matcher", self.matcher, MATCHERS)

    def dispatch(self, scenario: Scenario, *_: Any, **__: Any) -> Any:
        """Raise, since a pooled fleet's step is compiled."""
        raise ValueError("the step of Pooling is compiled; run it through an environment")

    def min_fleet(self, scenario: Scenario) -> float:
        """Return the fewest vehicles with two seats that can keep up."""
        return self.hooks(scenario).min_fleet()

    def hooks(self, scenario: Scenario) -> FleetHooks:
        """Return the pooled fleet's simulation, capacity and measures."""
        from savgym.fleets.pooled.hooks import PooledHooks

        return PooledHooks(scenario, self)


def random_pooling(random: RandomState, city: Scenario) -> Pooling:
    """Draw a `Pooling` for a random city."""
    return Pooling(float(random.choice(_RANDOM_DETOURS)))
