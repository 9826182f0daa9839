"""The minimum planning horizon of section 4.2: the quadratic program (29) and its search."""

import numpy as np

from savgym.capacity.region import in_stable_region, load, only_for_papers_capacity
from savgym.model import checks
from savgym.model.counts import first_parked
from savgym.model.lp import SolverError
from savgym.model.scenario import Scenario, longest_trip

_MAX_VARIABLES = 1_000_000
_RELATIVE_ERROR = 0.01


def min_horizon(
    scenario: Scenario, epsilon: float | None = None, *, max_horizon: int = 1024
) -> int:
    """Return the shortest horizon, in steps, whose `horizon_error` is at most `epsilon`.

    The default `epsilon` is 1% of the norm of the demand's own link flows. The search doubles the
    horizon and then bisects, as section 4.2 proposes.
    """
    if epsilon is None:
        epsilon = _RELATIVE_ERROR * _size_of_demand(scenario)
    epsilon = checks.positive("epsilon", epsilon)
    max_horizon = checks.whole("max_horizon", max_horizon)
    low, high = 0, min(longest_trip(scenario), max_horizon)
    while (error := horizon_error(scenario, high)) > epsilon:
        if high == max_horizon:
            raise ValueError(
                f"the error is still {error:.3g} at max_horizon={max_horizon}; raise that, or "
                f"epsilon={epsilon:g}"
            )
        low, high = high, min(2 * high, max_horizon)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if horizon_error(scenario, middle) <= epsilon else (middle, high)
    return high


def horizon_error(scenario: Scenario, horizon: int) -> float:
    """Return how far plans of this length miss the demand, in vehicles per step: the root of (29).

    It is the distance between the mean link flows of the best `horizon` steps of dispatching, from
    the evenly parked fleet, and the nearest stationary flows that satisfy (20)-(23).
    """
    import clarabel
    from scipy import sparse

    only_for_papers_capacity("the minimum horizon", scenario)
    slots, n = checks.whole("horizon", horizon), scenario.num_zones
    if not in_stable_region(scenario):
        raise ValueError(
            f"at load {load(scenario):.3g} no flows lie inside the stable region, so no horizon "
            "is long enough; lower the demand or add vehicles"
        )
    # A pair whose passengers have their own time has a second route, for them alone.
    wanted = scenario.demand_per_step
    own = (wanted > 0) & (scenario.loaded_steps != scenario.trip_steps)
    routes = np.array([~np.eye(n, dtype=bool) | ((wanted > 0) & ~own), own])
    for_passengers, origins, destinations = np.nonzero(routes)
    steps, pairs = np.array([scenario.trip_steps, scenario.loaded_steps])[routes], len(origins)
    demand, fixed = np.array([wanted * ~own, wanted])[routes], for_passengers > 0
    if pairs * slots > _MAX_VARIABLES:
        raise ValueError(
            f"program (29) would have {pairs * slots:,} flows, over the limit of "
            f"{_MAX_VARIABLES:,}; use a longer step, fewer zones or a larger epsilon"
        )

    def matrix(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_matrix:
        inside = (rows < shape[0]) & (columns >= 0)
        return sparse.csr_matrix((np.ones(inside.sum()), (rows[inside], columns[inside])), shape)

    # Variables: departures[pair, slot], staying[slot, zone], stationary[pair], gaps[pair, move].
    # On a fixed route (29b) and (29c) hold by construction: move j of a trip follows its departure
    # by j steps, so it is made by all departures but those of the last j slots.
    pair, slot = np.divmod(np.arange(pairs * slots), slots)
    departure, node, each = np.arange(pair.size), np.arange(slots * n), np.arange(pairs)
    by_node = (node.size, pair.size)
    leave = matrix(slot * n + origins[pair], departure, by_node)
    arrive = matrix((slot + steps[pair]) * n + destinations[pair], departure, by_node)
    stay = sparse.eye(node.size) - sparse.eye(node.size, k=-n)
    parked = np.zeros(node.size)
    # Vehicles beyond any use are left out: under thin demand they would swamp the solver's scale.
    most_flow = 2 * n * float(scenario.demand_per_step.sum())
    parked[:n] = np.minimum(first_parked(scenario), slots * most_flow)
    fleet = min(scenario.fleet_size, steps.sum() * most_flow)

    # gap[0] = stationary - all departures / T, and gap[j] = gap[j-1] + departures[T-j] / T.
    first, moves = np.cumsum(steps) - steps, int(steps.sum())
    owner, gap = np.repeat(each, steps), np.arange(moves)
    move = gap - first[owner]
    late = np.where((move > 0) & (move <= slots), owner * slots + slots - move, -1)
    by_gap = (moves, pair.size)
    counted = (matrix(first[pair], departure, by_gap) - matrix(gap, late, by_gap)) / slots
    chain = sparse.eye(moves) - matrix(gap, np.where(move > 0, gap - 1, -1), (moves, moves))
    balance = matrix(origins, each, (n, pairs)) - matrix(destinations, each, (n, pairs))

    constraints = sparse.bmat(
        [
            [leave - arrive, stay, None, None],  # (29d)
            [counted, None, -matrix(first, each, (moves, pairs)), chain],
            [None, None, balance, None],  # (22)
            [None, None, sparse.eye(pairs, format="csr")[fixed], None],  # (23), with no empty trip
            [None, None, sparse.csr_matrix(steps[None].astype(float)), None],  # (20)
            [None, None, -sparse.eye(pairs, format="csr")[~fixed], None],  # (23)
            [-sparse.eye(pair.size), None, None, None],  # (29e)
            [None, -sparse.eye(node.size), None, None],  # (4)
        ],
        format="csc",
    )
    equal = np.concatenate([parked, np.zeros(moves + n), demand[fixed]])
    at_most = np.concatenate([[fleet], -demand[~fixed], np.zeros(pair.size + node.size)])
    size = constraints.shape[1]
    weights = np.r_[np.zeros(size - moves), np.full(moves, 2.0)]
    squares = sparse.diags(weights, format="csc")  # (29a)

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    cones = [clarabel.ZeroConeT(equal.size), clarabel.NonnegativeConeT(at_most.size)]
    # In units of the demand, so that the solver's absolute tolerances mean the same at any scale.
    unit = _size_of_demand(scenario)
    bounds = np.concatenate([equal, at_most]) / unit
    solution = clarabel.DefaultSolver(
        squares, np.zeros(size), constraints, bounds, cones, settings
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise SolverError(f"Clarabel did not solve program (29): {solution.status}")
    return unit * float(np.sqrt(max(solution.obj_val, 0.0)))


def _size_of_demand(scenario: Scenario) -> float:
    """Return the Euclidean norm of the demand's link flows, in vehicles per step."""
    return float(np.sqrt((scenario.loaded_steps * scenario.demand_per_step**2).sum()))
