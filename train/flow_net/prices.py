"""The prices of the steady LP of the most profit, softened so that they follow the demand smoothly.

With a price for each zone and one for a step of a vehicle's time, a trip has a net worth. The share
of a pair that is served is a sigmoid of that, and the empty flow an exponential. Newton's method on
the convex dual finds the prices at which the flows balance and fill the fleet's time.
"""

import numpy as np

from savgym.sim.jit import compiled

# In usual margins, over which serving and empty driving fade out. Sharper takes more iterations.
SERVING_BLUR, EMPTY_BLUR = 0.05, 0.04
_MOST_ITERATIONS, _MOST_HALVINGS, _LONGEST_STEP = 60, 30, 0.5
_NEAR_ENOUGH = 1e-5  # of the dual, in usual margins for each passenger
_RIDGE = 1e-3  # pulls the prices to 0, which also fixes their common level


@compiled
def settle(
    gains: np.ndarray,
    steps: np.ndarray,
    sizes: np.ndarray,
    fleet: np.ndarray,
    idling: np.ndarray,
    prices: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Solve for `prices` (B, n + 1) in place, the last being time's; fill `flows` (B, 2, n, n).

    `gains`, `steps` and `sizes` are (B, 2, n, n), for loaded and for empty trips. `sizes` are the
    demand, which sums to 1, and the empty flows at a net worth of 0. The number of idle vehicles is
    `idling` (B,) over the price of time.
    """
    for b in range(len(prices)):
        city, at = (gains[b], steps[b], sizes[b], fleet[b], idling[b]), prices[b]
        value, slope, curvature = _dual(city, at, flows[b])
        for _ in range(_MOST_ITERATIONS):
            move = np.linalg.solve(curvature, slope)
            if (move * slope).sum() < _NEAR_ENOUGH:
                break
            length = min(1.0, _LONGEST_STEP / np.abs(move).max())
            if move[-1] > 0:  # the price of time stays above 0
                length = min(length, 0.9 * at[-1] / move[-1])
            for _ in range(_MOST_HALVINGS):
                lower, slope, curvature = _dual(city, at - length * move, flows[b])
                if lower <= value:
                    break
                length /= 2
            at -= length * move
            value = lower


@compiled
def _dual(
    city: tuple, prices: np.ndarray, flows: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the dual's value, gradient and Hessian at `prices`, and fill `flows`."""
    gains, steps, sizes, fleet, idling = city
    n, time = len(prices) - 1, prices[-1]
    slope, curvature = np.zeros(n + 1), np.zeros((n + 1, n + 1))
    value = time * fleet - idling * np.log(time)
    slope[n], curvature[n, n] = fleet - idling / time, idling / time**2
    for r in range(n):
        value += _RIDGE * prices[r] ** 2 / 2 / n
        slope[r] += _RIDGE * prices[r] / n
        curvature[r, r] += _RIDGE / n
        for s in range(n):
            for kind in range(2):
                size, length = sizes[kind, r, s], steps[kind, r, s]
                net = gains[kind, r, s] + prices[s] - prices[r] - time * length
                if not size:
                    flows[kind, r, s] = 0
                    continue
                if kind == 0:
                    small = np.exp(-abs(net) / SERVING_BLUR)
                    value += size * (max(net, 0) + SERVING_BLUR * np.log1p(small))
                    flow = size * (1 if net > 0 else small) / (1 + small)
                    bend = size * small / (1 + small) ** 2 / SERVING_BLUR
                else:
                    flow = size * np.exp(min(net / EMPTY_BLUR, 200))
                    value, bend = value + EMPTY_BLUR * flow, flow / EMPTY_BLUR
                flows[kind, r, s] = flow
                slope[n] -= length * flow
                curvature[n, n] += length * length * bend
                for zone, sign in ((s, 1), (r, -1)):
                    slope[zone] += sign * flow
                    curvature[zone, s] += sign * bend
                    curvature[zone, r] -= sign * bend
                    curvature[zone, n] -= sign * length * bend
                    curvature[n, zone] -= sign * length * bend
    return value, slope, curvature
