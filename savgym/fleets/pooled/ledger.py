"""The record of a pooled run, and the measures of pooling that follow from it."""

import numpy as np

from savgym.measure import ledger
from savgym.sim import types as t


class PooledLedger(ledger.Ledger):
    """A `Ledger` that counts each tour's own steps, and not a direct trip's between its ends."""

    def record(self, done: t.Step, extras: dict[str, np.ndarray]) -> None:
        super().record(done, extras | {"served": done.totals[t.SERVED]})
        self.series[-1, ledger.LOADED_STEPS] = extras["loaded_steps"].item()


def pooling_measures(means: dict[str, float], step_seconds: float) -> dict[str, float]:
    """Return a `Result`'s measures of pooling, from the means of a `PooledLedger`'s extras."""

    def ratio(amount: float, per: str) -> float:
        return amount / means[per] if means[per] else 0.0

    detour, minutes = means["detour_steps"], step_seconds / 60
    return {
        "detour_minutes": ratio(detour, "served") * minutes,
        "share_pooled": ratio(means["pooled"], "served"),
        "mean_occupancy": 1 + ratio(means["saved_steps"] + detour, "driven_steps"),
        "vehicle_hours_saved_per_hour": means["saved_steps"],
    }
