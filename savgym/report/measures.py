"""Each measure's name, unit and format, for every table and figure that shows it."""

from typing import Any, NamedTuple

Cells = dict[str, str | None]  # a table's row, by column; None where a column does not apply


class Measure(NamedTuple):
    column: str
    form: str
    axis: str = ""  # the axis label, if the measure is plotted
    scale: float = 1  # the factor that converts a value to the column's unit

    def text(self, value: float | None) -> str | None:
        return None if value is None else format(value * self.scale, self.form)


_WAIT = Measure("wait, min", ",.2f", "mean wait, minutes")
# Keyed by the attribute of a `Result`, or of a suite's `Cell`.
MEASURES = {
    "mean_wait_minutes": _WAIT,
    "wait_minutes": _WAIT,
    "detour_minutes": Measure("detour, min", ",.2f"),
    "with_detour": Measure("wait + detour, min", ",.2f", "mean wait plus detour, minutes"),
    "p95_wait_minutes": Measure("p95, min", ",g", "95th percentile of the wait, minutes"),
    "served_share": Measure("served", ".1%", "share of passengers served"),
    "unserved_queue": Measure("unserved queue", ",.1f"),
    "rebalancing_trips": Measure("empty trips", ",.0f"),
    "empty_share": Measure("empty share", ".1%"),
    "throughput_per_hour": Measure("served trips/h", ",.0f"),
    "profit_per_hour": Measure("profit/h", ",.0f", "profit per hour"),
    "profit_share": Measure("of the bound", ".3f"),
    "cost_per_hour": Measure("cost/h", ",.0f"),
    "loaded_vehicle_hours": Measure("hours loaded", ",.0f"),
    "empty_vehicle_hours": Measure("hours empty", ",.0f"),
    "mean_charge": Measure("mean charge", ".0%"),
    "plug_use": Measure("plugs in use", ".0%"),
    "shield_share": Measure("shield", ".1%"),
    "decision_seconds": Measure("ms per step", ",.2f", scale=1000),
}


def shown(values: Any, *names: str, applies: bool = True) -> Cells:
    """Format the named measures of a record or dict as table cells; all None unless `applies`."""
    by_name = values if isinstance(values, dict) else vars(values)
    return {
        MEASURES[name].column: MEASURES[name].text(by_name[name] if applies else None)
        for name in names
    }
