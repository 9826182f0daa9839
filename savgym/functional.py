"""The MDP of Kang and Levin (2021), equations (1) to (5), as pure functions.

They take the arrays of NumPy, torch or JAX, with any leading batch axes. The results are in the
same library as `flows`. docs/model.md has the equations.

```python
tables, state = savgym.functional.start(scenario)
state, served = savgym.functional.step(tables, state, flows, arrivals)
```
"""

import sys
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from savgym.model.scenario import Scenario

__all__ = ["State", "Tables", "start", "step"]


class State(NamedTuple):
    """The Markov state of section 3.3, for n zones. `SAVDispatch-v0` observes the same arrays.

    Attributes:
        waiting: (..., n, n) passengers by origin and destination: w.
        parked: (..., n) vehicles that can be dispatched now: p.
        en_route: (..., L, n) vehicles, of which `[k, s]` will be parked in s in k + 1 steps: x.
    """

    waiting: Any
    parked: Any
    en_route: Any


class Tables(NamedTuple):
    """The constant arrays of a city that `step` reads.

    Attributes:
        trip_steps: (..., n, n) whole steps from one dispatch of a vehicle to its next.
        loaded_steps: (..., n, n) steps with a passenger aboard, or None to use `trip_steps`.
        between_zones: (n, n) a mask that is 0 on the diagonal and 1 elsewhere.
    """

    trip_steps: Any
    loaded_steps: Any
    between_zones: Any


def start(scenario: "Scenario") -> tuple[Tables, State]:
    """Return a city's tables, and its first state: no one waits, and the fleet is parked evenly."""
    scenario.hooks.require_papers_state()
    n, steps, loaded = scenario.num_zones, scenario.trip_steps, scenario.loaded_steps
    own = None if scenario.loaded_seconds is None else loaded.copy()
    shapes = (n, n), (n,), (max(steps.max(), loaded.max(), 2) - 1, n)
    state = State._make(np.zeros(shape, np.float32) for shape in shapes)
    state.parked[:] = spread_evenly(scenario.fleet_size, n)
    return Tables(steps.copy(), own, 1 - np.eye(n, dtype=np.int8)), state


def step(tables: Tables, state: State, flows: Any, arrivals: Any) -> tuple[State, Any]:
    """Return the next state, and the (..., n, n) passengers who boarded.

    Args:
        flows: (..., n, n) vehicles sent from r to s. They must be feasible: none is negative, and
            by (4) no row adds up to more than its zone has parked. They may be fractions.
        arrivals: (..., n, n) the step's new passengers: d.
    """
    xp, (flows, waiting, between_zones) = _in_same_library(
        flows, state.waiting, tables.between_zones
    )
    # The minimum in (5). At a tie, the gradient is that of one more vehicle, which drives empty.
    served = xp.where(flows < waiting, flows, waiting)
    leaving = served + (flows - served) * between_zones  # an empty one sent from r to r stays
    return move(tables, state, served, leaving, arrivals), served


def move(tables: Tables, state: State, served: Any, leaving: Any, arrivals: Any) -> State:
    """Return the next state, given the vehicles `leaving`, of which `served` have a passenger."""
    xp, (leaving, waiting, parked, en_route, arrivals) = _in_same_library(leaving, *state, arrivals)
    # Row k holds the vehicles that can be dispatched k + 1 steps from now.
    ready = xp.concatenate([en_route, xp.zeros_like(en_route[..., :1, :])], axis=-2)
    if tables.loaded_steps is None:
        ready = _add_to_rows(ready, tables.trip_steps - 1, leaving)
    else:
        ready = _add_to_rows(ready, tables.trip_steps - 1, leaving - served)
        ready = _add_to_rows(ready, tables.loaded_steps - 1, served)
    return State(
        waiting=waiting - served + arrivals,  # (5)
        parked=parked - leaving.sum(-1) + ready[..., 0, :],  # (3)
        en_route=ready[..., 1:, :],  # (1) and (2): on a fixed route, all move on by one step
    )


def spread_evenly(vehicles: int, zones: int) -> np.ndarray:
    """Return (zones,) the vehicles of p(0). The first zones get any that are left over."""
    return vehicles // zones + (np.arange(zones) < vehicles % zones)


# The operations that differ between NumPy, torch and JAX.


def _in_same_library(first: Any, *others: Any) -> tuple[Any, list[Any]]:
    """Return the library of `first`, and all the arrays in that library and on that device."""
    if (torch := sys.modules.get("torch")) and isinstance(first, torch.Tensor):
        return torch, [first, *(torch.as_tensor(each, device=first.device) for each in others)]
    xp = first.__array_namespace__() if hasattr(first, "__array_namespace__") else np
    return xp, [each if np.isscalar(each) else xp.asarray(each) for each in (first, *others)]


def _add_to_rows(table: Any, rows: Any, values: Any) -> Any:
    """Return `table` (..., L, n) with each `values[..., r, s]` added at `[..., rows[r, s], s]`."""
    xp, (values, table, rows) = _in_same_library(values, table, rows)
    if len(batches := {each.shape[:-2] for each in (table, rows, values)}) > 1:
        axes, arrays = np.broadcast_shapes(*batches), (table, rows, values)
        table, rows, values = (xp.broadcast_to(each, axes + each.shape[-2:]) for each in arrays)
    dtype = xp.promote_types(table.dtype, values.dtype)
    if hasattr(table, "scatter_add"):  # torch
        return table.to(dtype).scatter_add(-2, rows, values.to(dtype))
    *runs, _, columns = np.indices(rows.shape, sparse=True)
    table = table.astype(dtype)
    if xp is not np:  # JAX
        return table.at[(*runs, rows, columns)].add(values)
    np.add.at(table, (*runs, rows, columns), values)
    return table
