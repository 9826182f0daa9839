"""A comparison as one self-contained HTML page."""

import base64
from collections import defaultdict
from html import escape

import numpy as np
from matplotlib.figure import Figure

from savgym.measure.result import Result
from savgym.report import plots, tables
from savgym.report.records import Findings

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #eee }
td { white-space: nowrap } th:first-child, td:first-child { text-align: left }
.stable { color: #00694d } .unstable, .failed { color: #b33c00; font-weight: 600 }
.undecided { color: #666 } img { width: 37rem; max-width: 100%; vertical-align: top }
"""


def as_html(comparison: Findings) -> str:
    settings, looks = comparison.settings, _styles(comparison)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>savgym comparison</title><link rel="icon" href="data:,"><style>{_STYLE}</style>',
        "<h1>savgym comparison</h1>",
        f"<p>savgym {escape(comparison.savgym_version)}, seeds {escape(str(settings['seeds']))}. "
        "All policies met the same passengers, and those still waiting at the end count. Load is "
        "demand as a share of the most that any policy could serve.</p>",
        *(f'<p class="failed">{escape(line)}</p>' for line in tables.failures(comparison)),
        "<h2>Wait against load, and decision time</h2>",
    ]
    curves: dict[str, dict[str, list[tuple[float, Result]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    seconds = defaultdict(list)
    for row in sorted(comparison.rows, key=lambda row: comparison.scenarios[row.scenario]["load"]):
        if row.result:
            scenario = comparison.scenarios[row.scenario]
            city = f"{scenario['name']}, {scenario['fleet_size']:,} vehicles"
            curves[city][row.policy].append((scenario["load"], row.result))
            seconds[row.policy].append(row.result.decision_seconds)
    for city, by_policy in curves.items():
        parts.append(
            _image(plots.wait_by_load(by_policy, looks, city), f"Wait against load: {city}")
        )
    if seconds:
        milliseconds = {name: 1000 * float(np.mean(times)) for name, times in seconds.items()}
        parts.append(_image(plots.decision_times(milliseconds, looks), "Decision time by policy"))

    for i, scenario in enumerate(comparison.scenarios):
        parts.append(f"<h2>{escape(tables.title(scenario))}</h2>")
        results, figure = _results(comparison, i), queues_figure(comparison, i)
        if figure is None:
            continue
        parts += [
            f"<p>{escape(tables.caption(comparison, i))}</p>",
            _table(tables.summary(comparison, i)),
            "<ul>",
            *(
                f"<li><b>{escape(name)}</b>, after {r.verdict_steps:,} steps: "
                f"{escape(r.reason)}</li>"
                for name, r in results.items()
            ),
            "</ul>",
            _image(figure, "Queues over time"),
            _image(plots.wait_by_zone(results, scenario["zone_labels"], looks), "Waits by zone"),
        ]
    return "\n".join([*parts, "</html>\n"])


def queues_figure(comparison: Findings, index: int) -> Figure | None:
    scenario, results = comparison.scenarios[index], _results(comparison, index)
    if not results:
        return None
    return plots.queues(
        results, scenario["step_seconds"], _styles(comparison), tables.title(scenario)
    )


def _results(comparison: Findings, index: int) -> dict[str, Result]:
    return {
        row.policy: row.result for row in comparison.rows if row.scenario == index and row.result
    }


def _styles(comparison: Findings) -> plots.Styles:
    return plots.styles(dict.fromkeys(row.policy for row in comparison.rows))


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(plots.image_bytes(figure)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _table(table: tables.Table) -> str:
    def cell(name: str, text: str) -> str:
        style = f' class="{escape(text)}"' if name == "verdict" else ""
        return f"<td{style}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in table[0])
    body = "".join(f"<tr>{''.join(map(cell, table[0], row))}</tr>" for row in table[1:])
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'
