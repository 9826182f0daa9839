"""A run's trips as a table, with a row for each passenger."""

import numpy as np
import pyarrow as pa

from savgym.fleets.streets import records as r
from savgym.fleets.streets.hooks import street_hooks
from savgym.model.scenario import Scenario

VERSION = 1  # of the table's columns
_TIMES = {
    "request_seconds": "requested_at",
    "vehicle_sets_out_seconds": "sets_out_at",
    "boarding_seconds": "boards_at",
    "arrival_seconds": "arrives_at",
    "gave_up_seconds": "gives_up_at",
}


def trip_table(scenario: Scenario, trips: np.ndarray) -> pa.Table:
    """Return `StreetLedger.trips` with named zones. What has not happened is null."""
    hooks = street_hooks(scenario)
    streets, columns = hooks.street_map, {}
    for name, field in _TIMES.items():
        columns[name] = pa.array(trips[field].round(3), mask=np.isinf(trips[field]))
    columns["vehicle"] = pa.array(trips["vehicle"], mask=trips["vehicle"] == r.NONE)
    for end in ("origin", "destination"):
        places = np.ascontiguousarray(trips[end])
        columns[f"{end}_zone"] = pa.array(scenario.zones).take(streets.zone_of[places])
        in_source = streets.places.source_zone[places]
        columns[f"{end}_source_zone"] = pa.array(streets.source.labels).take(in_source)
        columns[f"{end}_place"] = pa.array(places)
    return pa.table(columns | {"format_version": np.full(len(trips), VERSION, np.int8)})
