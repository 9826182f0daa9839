"""Drawing the arrivals d(t). Nothing here reads the fleet's state, so a seed fixes them."""

import math
from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.draws import logarithmic, poisson, uniform
from savgym.sim.jit import inlined, kernel, merged
from savgym.sim.types import BatchState, Tables

# Above this many passengers per pair, one draw per pair is cheaper than one per passenger.
_DENSE = 8
_BELOW_ONE = 1 - 1e-9
_GOLDEN = 0.6180339887498949


@merged
def period_of(counters: np.ndarray, cycle_steps: int, periods: int) -> int:
    """Return the row of `Tables.rates` for a run's next step."""
    return counters[t.REGIME] * periods + counters[t.STEP] % cycle_steps * periods // cycle_steps


@kernel
def draw_poisson(
    rates: np.ndarray, table: np.ndarray, generator: np.ndarray, picks: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (pairs,) with a step's Poisson arrivals, from its period's rates and table."""
    pairs = len(out)
    if rates[pairs] > _DENSE * pairs:
        for pair in range(pairs):
            out[pair] = poisson(generator, rates[pair])
        return
    for pair in range(pairs):
        out[pair] = 0
    left = poisson(generator, rates[pairs])
    while left:
        # Two loops, since in one each draw could stall on the previous one's write to `out`.
        count = left if left < len(picks) else len(picks)
        for i in range(count):
            picks[i] = _pick(table, generator)
        for i in range(count):
            out[picks[i]] += 1
        left -= count


@kernel
def draw_batch(
    table_fields: Any, state_fields: Any, active: np.ndarray, start: int, stop: int
) -> None:
    """Draw non-Poisson arrivals for a batch. Outside `step_batch`, it compiles only if needed."""
    tables, state = Tables(*table_fields), BatchState(*state_fields)
    for b in range(start, stop):
        if active[b]:
            _draw(tables, state.counters[b], state.random[b], state.arrivals[b])


@merged
def _draw(tables: Tables, counters: np.ndarray, generator: np.ndarray, out: np.ndarray) -> None:
    pairs, step = len(out), counters[t.STEP]
    period = period_of(counters, tables.cycle_steps, tables.periods)
    rates = tables.rates[period]
    for pair in range(pairs):
        out[pair] = 0
    if tables.law == t.REPLAY:
        _replay(tables.replay, step % tables.cycle_steps, out)
    elif tables.law == t.BERNOULLI:
        for pair in range(pairs):
            out[pair] = uniform(generator) < rates[pair]
    elif tables.law == t.DETERMINISTIC:
        for pair in range(pairs):
            out[pair] = _due(tables, step + 1, pair) - _due(tables, step, pair)
    else:
        # A Poisson number of groups of logarithmic size is negative binomial.
        ratio = tables.dispersion
        for _ in range(poisson(generator, rates[pairs] * math.log(ratio) / (ratio - 1))):
            pair = _pick(tables.table[period], generator)
            out[pair] += logarithmic(generator, 1 - 1 / ratio)


@merged
def next_regime(regime: int, regimes: int, chance: float, generator: np.ndarray) -> int:
    """Return the next step's regime: with probability `chance`, one of the others at random."""
    if uniform(generator) >= chance:
        return regime
    return (regime + 1 + int(uniform(generator) * (regimes - 1))) % regimes


@kernel
def _replay(replay: np.ndarray, phase: int, out: np.ndarray) -> None:
    low, high = 0, replay.shape[1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if replay[0, middle] < phase else (low, middle)
    while low < replay.shape[1] and replay[0, low] == phase:
        out[replay[1, low]] += 1
        low += 1


@kernel
def _due(tables: Tables, step: int, pair: int) -> int:
    """Return a pair's deterministic arrivals before `step`, staggered by pair to avoid bursts."""
    length = tables.cycle_steps // tables.periods
    cycles, phase = divmod(step, tables.cycle_steps)
    period, into = divmod(phase, length)
    expected = (cycles * tables.table[-1, pair] + tables.table[period, pair]) * length
    return math.floor(expected + into * tables.rates[period, pair] + (pair + 1) * _GOLDEN % 1)


@inlined
def _pick(table: np.ndarray, generator: np.ndarray) -> int:
    """Return a pair drawn from an alias table."""
    position = uniform(generator) * len(table)
    pair = int(position)
    entry = table[np.uint64(pair)]
    alias = int(entry)
    # Arithmetic, since a branch here would be mispredicted for every other passenger.
    return alias + (pair - alias) * (position - pair < entry - alias)


def alias_table(weights: np.ndarray) -> np.ndarray:
    """Return Walker's alias table: entry i is its alias plus the chance, below 1, of keeping i."""
    # `cumsum` adds in order and `sum` does not; the last bit decides what a seed draws.
    size, total = len(weights), weights.cumsum()[-1]
    table = np.arange(size, dtype=float)
    if total:
        mass = weights * (size / total)
        _pair_off(mass, np.flatnonzero(mass < 1), np.flatnonzero(mass >= 1), table)
    return table


@kernel
def _pair_off(mass: np.ndarray, small: np.ndarray, large: np.ndarray, table: np.ndarray) -> None:
    """Fill the alias `table` from two stacks: the entries with a mass below 1, and the rest."""
    i, j = len(small) - 1, len(large) - 1
    while i >= 0 and j >= 0:
        light, heavy = small[i], large[j]
        table[light] = heavy + (mass[light] if mass[light] < _BELOW_ONE else _BELOW_ONE)
        mass[heavy] -= 1 - mass[light]
        if mass[heavy] < 1:
            small[i] = heavy
            j -= 1
        else:
            i -= 1
