"""Select the rows of trip records that fall in the covered time and the user's window."""

from pathlib import Path

import numpy as np

from savgym.sources.notes import TIME, Notes
from savgym.sources.options import FileOptions
from savgym.sources.records import zones
from savgym.sources.records.counts import expand_counts, period_of, warn_if_summed
from savgym.sources.records.coverage import Coverage, coverage_of
from savgym.sources.records.drops import DropLog
from savgym.sources.records.rows import Rows


def in_window(
    place: Path,
    rows: Rows,
    rated: bool,
    drops: DropLog,
    options: FileOptions,
    notes: Notes,
    own_times: bool,
) -> tuple[Rows, Coverage]:
    """Return the rows in the window, each weighted by its trips there, and their coverage.

    `rated` says that counts are trips per hour. `own_times` says that the trips give the travel
    times, so zones that no trip links to the rest are dropped. Also reports the dropped rows.
    """
    if not (kept := drops.kept).any():
        drops.report(options)
    time, trips = rows.time[kept], rows.counts
    if period := period_of(place, time, trips is not None):
        notes.add(
            TIME, f"each row's trips are spread over the {period // 60:,} minutes from its time"
        )
    coverage = coverage_of(place, time, None if trips is None else trips[kept], period, options)
    share = np.zeros(len(kept), np.float32)
    share[kept] = coverage.share_counted(time)
    inside = (share > 0) & (True if trips is None else trips > 0)
    if own_times:
        zones.drop_islands(rows.ends, inside, drops)
    drops.report(options)
    if not (inside := inside & drops.kept).any():
        raise ValueError(f"{place}: its rows count no trips")
    rows = rows.picked(inside)
    if trips is None:
        warn_if_summed(place, rows.time, rows.ends)
    elif rated:
        rows = rows._replace(trips=rows.trips * (period or 3600) / 3600)
    if options.replay:
        if rows.counts is not None:
            each, later = expand_counts(place, rows.counts, period)
            rows = rows._replace(trips=rows.trips[:, :0]).picked(each)
            rows = rows._replace(time=rows.time + later)
        rows = rows.picked(coverage.counted[coverage.slots_of(rows.time)])
        return rows, coverage._replace(width=1)
    if trips is not None or period:
        rows = rows._replace(trips=(1.0 if trips is None else rows.trips) * share[inside, None])
    return rows, coverage
