"""The linked lists that hold a run's trips, so that a step's cost does not grow with the queues."""

import numpy as np

from savgym.fleets.streets import records as r
from savgym.sim.jit import kernel, merged


@merged
def append(trips: np.ndarray, lists: np.ndarray, i: int, to: int) -> None:
    """Add trip i, which is in no list, to the end of the list `to`."""
    last = lists[to, r.LAST]
    trips[i]["list"], trips[i]["previous"], trips[i]["next"] = to, last, r.NONE
    if last == r.NONE:
        lists[to, r.FIRST] = i
    else:
        trips[last]["next"] = i
    lists[to, r.LAST] = i
    lists[to, r.LENGTH] += 1


@kernel
def move(trips: np.ndarray, lists: np.ndarray, i: int, to: int) -> None:
    """Take trip i out of its list, and add it to the end of the list `to`."""
    own, previous, following = trips[i]["list"], trips[i]["previous"], trips[i]["next"]
    if previous == r.NONE:
        lists[own, r.FIRST] = following
    else:
        trips[previous]["next"] = following
    if following == r.NONE:
        lists[own, r.LAST] = previous
    else:
        trips[following]["previous"] = previous
    lists[own, r.LENGTH] -= 1
    append(trips, lists, i, to)


@kernel
def add_unused(trips: np.ndarray, lists: np.ndarray, start: int) -> None:
    """Add the rows of `trips` from `start` on to the unused list."""
    for i in range(start, len(trips)):
        append(trips, lists, i, r.UNUSED)


@merged
def log(run: r.RunState, which: int, i: int) -> None:
    """Add trip i to the log `which`, which is `STARTED` or `ENDED`."""
    run.log[which, run.logged[which]] = i
    run.logged[which] += 1
