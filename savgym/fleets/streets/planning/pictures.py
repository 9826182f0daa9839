"""Pictures of a run at street level: its waits by zone and hour, and its rides beside records."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from savgym.report import plots

MOST_ZONES = 60  # rows that a picture can label
_LONGEST_LABEL = 28
# The colours end at this quantile of the cells, so that one outlier does not pale the rest.
_TOP_QUANTILE = 0.98


def wait_grid(minutes: np.ndarray, zones: Sequence[str], hours: np.ndarray, title: str) -> Figure:
    """Draw (zones, hours) mean waits as coloured cells, which are white where they are NaN."""
    figure = Figure(figsize=(7.6, 1.6 + 0.2 * len(zones)), layout="constrained")
    axes = figure.add_subplot()
    known = minutes[np.isfinite(minutes)]
    top = max(np.quantile(known, _TOP_QUANTILE), 0.1) if known.size else 1
    cells = axes.imshow(
        minutes, cmap="YlOrRd", vmin=0, vmax=top, aspect="auto", interpolation="none"
    )
    labels = [x if len(x) <= _LONGEST_LABEL else x[: _LONGEST_LABEL - 1] + "…" for x in zones]
    axes.set_yticks(range(len(zones)), labels, fontsize=8, parse_math=False)
    axes.set_xticks(range(len(hours)), [*map(str, hours)], fontsize=8)
    axes.set_xlabel("hour of the request")
    axes.set_title(title, loc="left", parse_math=False)
    beyond = "max" if (known > top).any() else "neither"
    figure.colorbar(cells, label="mean wait, minutes", extend=beyond)
    return figure


def beside_records(
    hours: np.ndarray, panels: Mapping[str, tuple[np.ndarray, np.ndarray]]
) -> Figure:
    """Plot the model's and the records' values by hour, in a panel for each measure."""
    figure = Figure(figsize=(7.6, 0.6 + 2.3 * len(panels)), layout="constrained")
    every = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    looks = plots.styles(["model", "records"])
    for axes, (measure, both) in zip(every, panels.items(), strict=True):
        plots.dress(axes, "hour of the request" * (axes is every[-1]), measure, "")
        for name, values in zip(looks, both, strict=True):
            plots.line(axes, name, range(len(hours)), values, **looks[name])
        axes.set_ylim(bottom=0)
        axes.set_xticks(range(len(hours)), [*map(str, hours)])
    plots.legend(every[0])
    return figure
