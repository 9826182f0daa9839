"""What a Stable-Baselines3 model's saved fields show of the wrappers that it was trained behind."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.rebalancing import FEATURES
from savgym.rebalancing.choices import LOTS
from savgym.rebalancing.stocks import BOUND

_WHOLE_STOCK = 0.05  # float32 holds the asinh of the largest stock to about a fifth of this


def same_bounds(theirs: Any, ours: Any) -> bool:
    """Return whether two spaces have equal bounds, which rescaling or normalising would change."""
    if isinstance(ours, spaces.Dict):
        return (
            isinstance(theirs, spaces.Dict)
            and theirs.keys() == ours.keys()
            and all(same_bounds(theirs[name], part) for name, part in ours.items())
        )
    if not isinstance(ours, spaces.Box):
        return theirs == ours
    return isinstance(theirs, spaces.Box) and all(
        np.array_equal(getattr(theirs, end), getattr(ours, end)) for end in ("low", "high")
    )


def had_vec_normalize(fields: dict[str, Any]) -> bool:
    """Return whether `VecNormalize` was surely used. An off-policy model's fields cannot tell."""
    return fields.get("_last_original_obs") is not None and "buffer_size" not in fields


def saw_changed_observations(fields: dict[str, Any]) -> bool:
    """Return whether the model's last observation is one that no savgym environment gives."""
    seen, space = fields.get("_last_obs"), fields["observation_space"]
    if seen is None:  # it never ran, or was loaded beside a new environment
        return had_vec_normalize(fields)
    if isinstance(space, spaces.Dict) and "nodes" in space.spaces:
        return not all(_within(seen[name], part) for name, part in space.items())
    if isinstance(turns := fields["action_space"], spaces.Discrete) and not isinstance(seen, dict):
        zones = int(turns.n) // LOTS
        return not np.isin(seen[:, -2 * zones : -zones], (0, 1)).all()  # whose turn it is
    if isinstance(space, spaces.Dict):
        return not all(_is_raw(seen[name], part, name == "clock") for name, part in space.items())
    return not _is_raw(seen, space, clock_first=True)


def _is_raw(seen: np.ndarray, space: Any, clock_first: bool) -> bool:
    """Return whether the batch `seen` could have come straight from a savgym environment."""
    if not isinstance(space, spaces.Box):
        return True  # it fits no environment, and is refused for that
    if not _within(seen, space):
        return False
    rows = seen.reshape(len(seen), -1)
    if (space.low == 0).all():  # counts
        counts = rows[:, int(clock_first) :]
        return bool((counts == counts.round()).all())
    if (space.high == BOUND).all():
        # A row has the asinh of stocks, the clock, and any fleet model's share for each zone.
        zones, rest = divmod(rows.shape[1] - 2, 4)
        has_shares = not rest and (np.abs(rows[:, -zones:] - 0.5) <= 0.5).all()
        return _are_stocks(rows[:, :-2]) or bool(has_shares and _are_stocks(rows[:, : 3 * zones]))
    return bool((rows[:, FEATURES.index("parked") :: len(FEATURES)] >= 0).all())


def _are_stocks(rows: np.ndarray) -> bool:
    stocks = np.sinh(rows.astype(float))
    return bool((np.abs(stocks - stocks.round()) < _WHOLE_STOCK).all())


def _within(seen: np.ndarray, space: Any) -> bool:
    return bool(((seen >= space.low) & (seen <= space.high)).all())
