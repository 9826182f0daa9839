"""LP (13) word for word, with scipy.sparse and `linprog`: the check and the speed baseline."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def literal_objective(
    trip_steps: np.ndarray,
    observation: dict[str, np.ndarray],
    horizon: int,
    lam: float,
    time_limit: float | None = None,
    loaded_steps: np.ndarray | None = None,
) -> float | None:
    """The optimum of (6), or None if `time_limit` seconds were not enough."""
    w = np.asarray(observation["waiting"], float)
    n, slots = len(w), horizon
    tau, r, s = (index.ravel() for index in np.indices((slots, n, n)))
    f = np.arange(tau.size)
    v = f + tau.size
    node = np.arange(slots * n)
    p = node + 2 * tau.size
    size = 2 * tau.size + node.size

    def block(height: int, *entries: tuple[np.ndarray, np.ndarray, int]) -> sparse.csr_matrix:
        rows, columns, signs = zip(*entries, strict=True)
        values = np.concatenate([np.full(len(a), b) for a, b in zip(rows, signs, strict=True)])
        where = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_matrix((values, where), (height, size))

    gain = np.zeros(size)  # (6)
    gain[f] = -lam / slots
    gain[v] = (w[r, s] + lam / (tau + 1)) / slots

    at_most = sparse.vstack(
        [
            block(node.size, (tau * n + r, f, 1), (node, p, -1)),  # (7)
            block(tau.size, (f, v, 1), (f, f, -1)),  # (8)
            block(n * n, (r * n + s, v, 1)),  # (10)
        ]
    )
    limits = np.concatenate([np.zeros(node.size + tau.size), w.ravel()])

    back = tau + np.asarray(trip_steps)[r, s]
    inside, earlier = back < slots, tau + 1 < slots
    retimed = []
    if loaded_steps is not None:  # of the f who leave, v come in at another time
        for sign, slot in ((1, back), (-1, tau + loaded_steps[r, s])):
            retimed.append(((slot * n + s)[slot < slots], v[slot < slots], sign))
    conservation = block(  # (9)
        node.size,
        (node, p, 1),
        (node[n:], p[:-n], -1),
        (((tau + 1) * n + r)[earlier], f[earlier], 1),
        ((back * n + s)[inside], f[inside], -1),
        *retimed,
    )
    known = np.vstack([observation["parked"], observation["en_route"], np.zeros((slots, n))])

    options = {"time_limit": time_limit} if time_limit else {}
    result = linprog(-gain, at_most, limits, conservation, known[:slots].ravel(), options=options)
    if result.status == 1 and time_limit:
        return None
    if not result.success:
        raise RuntimeError(result.message)
    return float(-result.fun)
