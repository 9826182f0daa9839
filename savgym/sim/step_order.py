"""What a step does before and after its dispatch, for every fleet model and kind of batch.

A batch in one city calls these functions uncompiled, so that it compiles only the kernels that its
scenario needs. A batch of several cities calls them compiled, once for each run.
"""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.arrivals import draw_batch
from savgym.sim.earnings import earn_batch
from savgym.sim.jit import merged
from savgym.sim.patience import abandon_batch


@merged
def before_dispatch(
    tables: t.Tables, fields: tuple[Any, Any], active: np.ndarray, start: int, stop: int
) -> None:
    """Draw the arrivals, unless they are Poisson's, which `end_step` draws, or a user's.

    `fields` are the tables and the state as plain tuples, whose type Numba finds faster.
    """
    if tables.law != t.POISSON and tables.law != t.GIVEN:
        draw_batch(fields[0], fields[1], active, start, stop)


@merged
def after_dispatch(
    tables: t.Tables, fields: tuple[Any, Any], active: np.ndarray, start: int, stop: int
) -> None:
    """Remove the passengers whose patience has run out, and count the step's profit."""
    if tables.has_patience:
        abandon_batch(fields[1], tables.leave_probability, active, start, stop)
    if len(tables.margins):
        earn_batch(fields[0], fields[1], active, start, stop)
