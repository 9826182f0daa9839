"""Drawing d(t). Nothing here reads the state of the fleet, so a seed fixes the passengers."""

import math

import numpy as np

from savgym.sim.draws import logarithmic, poisson, uniform
from savgym.sim.jit import compiled, inlined, kernel
from savgym.sim.types import BERNOULLI, DETERMINISTIC, GIVEN, OVERDISPERSED, REPLAY, Model

# Above this many passengers per pair, one draw per pair is cheaper than one per passenger.
_DENSE = 8
_GOLDEN = 0.6180339887498949


@kernel
def draw_arrivals(
    model: Model, step: int, regime: int, generator: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (pairs,) with the passengers who arrive during `step`."""
    if model.law == GIVEN:
        return
    pairs, phase = len(out), step % model.cycle_steps
    period = regime * model.periods + phase * model.periods // model.cycle_steps
    rates = model.rates[period]
    for pair in range(pairs):
        out[pair] = 0
    if model.law == REPLAY:
        _replay(model.replay, phase, out)
    elif model.law == BERNOULLI:
        for pair in range(pairs):
            out[pair] = uniform(generator) < rates[pair]
    elif model.law == DETERMINISTIC:
        for pair in range(pairs):
            out[pair] = _due(model, step + 1, pair) - _due(model, step, pair)
    elif model.law == OVERDISPERSED:
        # A Poisson number of groups of logarithmic size is negative binomial.
        ratio = model.dispersion
        for _ in range(poisson(generator, rates[pairs] * math.log(ratio) / (ratio - 1))):
            pair = _pick(model.table[period], generator)
            out[pair] += logarithmic(generator, 1 - 1 / ratio)
    elif rates[pairs] > _DENSE * pairs:
        for pair in range(pairs):
            out[pair] = poisson(generator, rates[pair])
    else:
        table = model.table[period]
        for _ in range(poisson(generator, rates[pairs])):
            out[_pick(table, generator)] += 1


@kernel
def next_regime(model: Model, regime: int, generator: np.ndarray) -> int:
    if uniform(generator) >= model.switch_probability:
        return regime
    regimes = len(model.rates) // model.periods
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
def _due(model: Model, step: int, pair: int) -> int:
    """Passengers due before `step`. Pairs are staggered, so equal rates make no bursts."""
    length = model.cycle_steps // model.periods
    cycles, phase = divmod(step, model.cycle_steps)
    period, into = divmod(phase, length)
    expected = (cycles * model.table[-1, pair] + model.table[period, pair]) * length
    return math.floor(expected + into * model.rates[period, pair] + (pair + 1) * _GOLDEN % 1)


@inlined
def _pick(table: np.ndarray, generator: np.ndarray) -> int:
    position = uniform(generator) * len(table)
    pair = int(position)
    alias = int(table[pair])
    # Arithmetic, since a branch here would be mispredicted for every other passenger.
    return alias + (pair - alias) * (position - pair < table[pair] - alias)


@compiled
def alias_table(weights: np.ndarray) -> np.ndarray:
    """Walker's table. Entry i is its alias plus the chance, below 1, of keeping i instead."""
    size, total = len(weights), weights.sum()
    table = np.arange(size).astype(np.float64)
    if total == 0:
        return table
    mass = weights * (size / total)
    small = [i for i in range(size) if mass[i] < 1]
    large = [i for i in range(size) if mass[i] >= 1]
    while small and large:
        light, heavy = small.pop(), large[-1]
        table[light] = heavy + min(mass[light], 1 - 1e-9)
        mass[heavy] -= 1 - mass[light]
        if mass[heavy] < 1:
            small.append(large.pop())
    return table
