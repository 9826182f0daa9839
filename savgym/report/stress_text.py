"""What a stress test found, in words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from savgym import capacity
from savgym.model.demand import Overdispersed
from savgym.model.scenario import Scenario
from savgym.report.tables import outcome

if TYPE_CHECKING:
    from savgym.studies.stress_result import StressResult

_IN_FULL = 5  # failures that are shown in full; the others get two lines each
_SPELLED_ZONES = 3  # up to so many, a city's matrices are written out


def as_text(search: "StressResult", commands: Sequence[str] = ()) -> str:
    """Return the failures and a summary as text. `commands` has one to repeat each failure."""
    parts = []
    for i, failure in enumerate(search.failures):
        lines = [f"Failure {i + 1}: {_city(failure.scenario)}"]
        if i < _IN_FULL:
            why = outcome(failure.result, failure.backlog) if failure.result else failure.error
            lines += [*_matrices(failure.scenario), str(why), f"Found in {failure.found_in.name}."]
        parts.append("\n  ".join([*lines, *commands[i : i + 1]]))
    return "\n\n".join([*parts, _summary(search)])


def _summary(search: "StressResult") -> str:
    count, settings = len(search.failures), search.settings
    cities = f"{settings['fleet_model'] or ''} cities".lstrip()
    text = (
        f"{search.policy} failed in {count or 'none'} of {settings['cities']:,} {cities} at load "
        f"{settings['load']:g}, with seed {settings['seed']}."
    )
    undecided = f" In {len(search.undecided)} more, the verdict could not tell."
    return text + undecided * bool(search.undecided)


def _city(city: Scenario) -> str:
    flows = np.count_nonzero(city.demand_per_hour)
    model = city.hooks.description().get("fleet_model")
    traits = {
        f"{city.num_zones} zones": True,
        "1 flow" if flows == 1 else f"{flows} flows": True,
        f"{city.fleet_size:,} vehicles": True,
        str(model): model is not None,
        f"{city.step_seconds:g} s steps": True,
        f"load {capacity.load(city):.2f}": True,
        "bursts": isinstance(city.arrivals, Overdispersed),
        "a profile": city.profile is not None,
        "regimes": city.regimes is not None,
        "a wrong forecast": city.forecast_per_hour is not None,
    }
    return ", ".join(text for text, present in traits.items() if present)


def _matrices(city: Scenario) -> list[str]:
    def written(matrix: np.ndarray) -> str:
        rows = (
            ", ".join(np.format_float_positional(x, 4, fractional=False, trim="-") for x in row)
            for row in matrix
        )
        return f"[[{'], ['.join(rows)}]]"

    if city.num_zones > _SPELLED_ZONES:
        return []
    minutes, trips = written(city.travel_seconds / 60), written(city.demand_per_hour)
    return [f"Zones {', '.join(city.zones)}: minutes {minutes}, trips an hour {trips}."]
