"""Fleets that drive between places, in seconds; see docs/streets.md. They are not in the paper."""

from savgym.model.registry import Registration

REGISTRATION = Registration(
    model=f"{__name__}.settings:Streets",
    random_model=f"{__name__}.random_streets:random_streets",
    flags=f"{__name__}.flags:flags",
    suite=f"{__name__}.tasks:SUITE",
    environments={},
    policies={
        "closest-first": f"{__name__}.policies:closest_first",
        "matched": f"{__name__}.policies:Matched",
    },
)
