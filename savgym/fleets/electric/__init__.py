"""Fleets with batteries and plugs; see docs/electric.md. They are not in the paper."""

from savgym.model.registry import Registration

REGISTRATION = Registration(
    model=f"{__name__}.charging:Charging",
    random_model=f"{__name__}.random_charging:random_charging",
    flags=f"{__name__}.flags:flags",
    suite=f"{__name__}.tasks:SUITE",
    environments={
        "SAVElectric-v0": (f"{__name__}.envs:ElectricEnv", f"{__name__}.envs:ElectricVectorEnv")
    },
    policies={"threshold": f"{__name__}.manager.policies:Threshold"},
)
