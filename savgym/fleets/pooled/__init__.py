"""Fleets whose vehicles carry two riders at once; see docs/pooling.md. The paper's carry one."""

from savgym.model.registry import Registration

REGISTRATION = Registration(
    model=f"{__name__}.settings:Pooling",
    random_model=f"{__name__}.settings:random_pooling",
    flags=f"{__name__}.flags:flags",
    suite=f"{__name__}.tasks:SUITE",
    environments={
        "SAVPooled-v0": (f"{__name__}.envs:PooledEnv", f"{__name__}.envs:PooledVectorEnv")
    },
    policies={
        "greedy": f"{__name__}.greedy:Greedy",
        "max-weight": f"{__name__}.max_weight:MaxWeight",
    },
)
