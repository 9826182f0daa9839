"""Everything that decides a training run."""

from collections.abc import Sequence
from dataclasses import dataclass

from savgym.model import checks, money
from savgym.sources.load import Source

AGENTS = ("levers", "targets", "flows", "mlp", "flow-net")
FIRST_VALIDATION_SEED = 2_000_000
_REFERENCES = {"wait": "max-pressure", "profit": "equal-share"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a run of `train`, which fix it completely."""

    scenarios: Sequence[Source] = ("sioux-falls",)
    """The scenarios to train and validate on. Only "flow-net" takes different numbers of zones, or
    no scenario at all: it is then validated on ten generated cities."""
    loads: Sequence[float] = ()
    """Each scenario is used at each of these; by default at its own."""
    generated: int = 0
    """Generated cities of mixed fleets, steps and loads that join the training."""
    backlog_share: float = 0.25
    """Share of episodes that start with up to 30 steps' arrivals already waiting."""
    agent: str = "levers"
    """"levers" or "targets": the actions of SAVRebalance-v0. "flows", "mlp" or "flow-net": those of
    SAVDispatch-v0."""
    algorithm: str = "ppo"
    """"ppo", or for levers and targets "sac". "flow-net" has a method of its own."""
    steps: int = 1_000_000
    """Simulated steps in all."""
    seed: int = 0
    """The seed that fixes the whole run."""
    envs: int = 128
    """Runs at once, shared out over the scenarios."""
    hold: int = 4
    """Steps for which levers and targets stay fixed in training; the decoder acts at each."""
    width: int = 32
    """Units in each layer."""
    learning_rate: float = 1e-3
    """The first learning rate, which falls linearly to a tenth. "flow-net" starts at 12 times this,
    or less in a run of over two million steps, and falls to 3% of that."""
    discount: float = 0.992
    """The discount factor for each simulated step."""
    shield: bool = False
    """Let `reference` take over above the shield's threshold during training."""
    reference: str = ""
    """The policy shown beside the agent, imitated by `flows`, and used by the shield. By default
    "max-pressure", or for profit "equal-share"."""
    imitation_steps: int = 8_000
    """States that the reference labels for `flows` before PPO starts."""
    evaluations: int = 10
    """Times that the agent is validated and checkpointed."""
    validation_seeds: int = 3
    """The number of validation seeds, which count from 2,000,000."""
    validation_steps: int = 667
    """The length of the runs that measure the wait. Runs that test for growth are longer."""
    empty_cost: float = 0.0
    """A step of empty driving costs as much as this many steps of waiting."""
    most_empty_cost: float | None = None
    """If given, a flow-net learns every cost from `empty_cost` up to this, and runs with any."""
    objective: str = "wait"
    """The goal: "wait", or with fares "profit", which gives generated cities fares and patience."""

    def __post_init__(self) -> None:
        checks.choice("agent", self.agent, AGENTS)
        checks.choice("algorithm", self.algorithm, ("ppo", "sac"))
        checks.choice("objective", self.objective, money.OBJECTIVES)
        object.__setattr__(self, "reference", self.reference or _REFERENCES[self.objective])
        if self.objective == "profit" and (self.empty_cost or self.most_empty_cost):
            raise ValueError("with the objective profit, cost_per_minute takes empty_cost's place")
        if self.algorithm == "sac" and self.agent not in ("levers", "targets"):
            raise ValueError(f"sac trains the agents levers and targets, not {self.agent}")
        if isinstance(self.scenarios, str) or not isinstance(self.scenarios, Sequence):
            object.__setattr__(self, "scenarios", (self.scenarios,))
        if not self.scenarios and not (self.agent == "flow-net" and self.generated):
            raise ValueError("scenarios must name at least one scenario")
        if self.shield and self.agent == "flow-net":
            raise ValueError(
                "the shield has no gradient; train flow-net without it, then shield it"
            )
        object.__setattr__(self, "empty_cost", checks.number("empty_cost", self.empty_cost, 0))
        if self.most_empty_cost is not None:
            if self.agent != "flow-net":
                raise ValueError(f"only flow-net learns a range of empty costs, not {self.agent}")
            most_cost = checks.number("most_empty_cost", self.most_empty_cost, self.empty_cost)
            object.__setattr__(self, "most_empty_cost", most_cost)
        object.__setattr__(self, "loads", tuple(checks.positive("load", x) for x in self.loads))
        for name in ("steps", "generated", "seed", "imitation_steps"):
            most = 2**31 - 1 if name == "seed" else 10**12
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 0, most))
        for name in (
            "envs",
            "hold",
            "width",
            "evaluations",
            "validation_seeds",
            "validation_steps",
        ):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name)))
        checks.positive("learning_rate", self.learning_rate)
        for name in ("backlog_share", "discount"):
            if checks.number(name, getattr(self, name), 0) > 1:
                raise ValueError(f"{name} must be from 0 to 1, got {getattr(self, name)}")

    @property
    def steps_per_action(self) -> int:
        return self.hold if self.agent in ("levers", "targets") else 1

    @property
    def empty_costs(self) -> tuple[float, float]:
        """The least and the most empty cost that the agent is trained for."""
        return self.empty_cost, self.most_empty_cost or self.empty_cost
