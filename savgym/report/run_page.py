"""One run as a self-contained HTML page: why it got its verdict, its queues, and a replay."""

import json
from collections.abc import Sequence
from html import escape
from importlib import resources

from savgym.measure.diagnosis import FleetTime, fleet_time_labels
from savgym.measure.replay_frames import MOST_TRIPS, Frame
from savgym.measure.result import Result
from savgym.model.files import RELEASE
from savgym.model.scenario import Scenario
from savgym.report import page, tables
from savgym.report.replay import replay_data
from savgym.sweep.fingerprint import dependencies, describe

_TIME_COLOURS = ("#0072b2", "#56b4e9", "#b030c0", "#d55e00", "#009e73", "#e69f00")
_LONGEST_TEXT = 2000  # characters of a name or a reason, so that the page's size has a bound
_STYLE = """<style>
canvas { width: 100%; display: block }
.bar { display: flex; height: 1.8rem }
.key { display: flex; flex-wrap: wrap; gap: .1rem 1.1rem; padding: 0; list-style: none;
       font-variant-numeric: tabular-nums }
.key li::before { content: ""; display: inline-block; width: .75em; height: .75em;
                  margin-right: .35em; background: var(--colour) }
.controls { display: flex; flex-wrap: wrap; gap: .3rem .8rem; align-items: center }
.controls input { flex: 1 1 12rem; min-height: 2.4rem }
.controls button { font: inherit; width: 5rem; min-height: 2.4rem }
#clock { flex: 0 0 15rem; font-variant-numeric: tabular-nums }
</style>"""


def as_html(
    policy: str,
    scenario: Scenario,
    backlog: float,
    result: Result,
    time: FleetTime,
    frames: Sequence[Frame],
    more: Sequence[str] = (),
) -> str:
    """Return a run's page. `more` is the fleet model's own HTML."""
    described = describe(scenario)
    measures = tables.without_empty_columns(
        [{"policy": policy[:_LONGEST_TEXT], **tables.measures(result, described)}]
    )
    outcome = tables.outcome(result, backlog)[:_LONGEST_TEXT]
    # With every "<" escaped, no label can end the script.
    data = json.dumps(replay_data(scenario, frames), separators=(",", ":")).replace("<", "\\u003c")
    script = resources.files(__package__).joinpath("replay.js").read_text("utf-8")
    parts = [
        _STYLE,
        page.section(tables.Section(tables.title(described)[:_LONGEST_TEXT], measures, [outcome])),
        _fleet_time(time, described["load"], fleet_time_labels(scenario)),
        *more,
        f"<h2>Passengers waiting, by zone, on seed {result.seeds[0]}</h2>",
        '<canvas id="queues" role="img" aria-label="Passengers waiting over time"></canvas>',
        '<ul class="key" id="zones"></ul><h2>Replay</h2>',
        '<div class="controls"><button id="play">Play</button>',
        '<input id="slider" type="range" min="0" aria-label="Time"><span id="clock"></span></div>',
        '<canvas id="map" role="img" aria-label="The fleet on the map"></canvas>',
        '<ul class="key" id="kinds"></ul>',
        "<noscript><p>The queues and the replay need JavaScript.</p></noscript>",
        f'<script type="application/json" id="run">{data}</script><script>{script}</script>',
    ]
    method = (
        "The slider samples the whole run, and then shows its last steps one by one. Half-discs "
        "have areas in proportion to a zone's passengers and parked vehicles, each on its own "
        f"scale. The map shows at most {MOST_TRIPS} of the trips under way; the counts are of all."
    )
    return page.whole("savgym run", [], parts, method, {"savgym": RELEASE, **dependencies()})


def _fleet_time(time: FleetTime, load: float, labels: list[str]) -> str:
    kinds = list(zip(labels, time, _TIME_COLOURS, strict=True))
    kinds = kinds if time.activity else kinds[:-1]
    bar = "".join(f'<div style="width:{s:.2%};background:{c}"></div>' for _, s, c in kinds)
    key = "".join(f'<li style="--colour:{c}">{escape(k)}: {s:.1%}</li>' for k, s, c in kinds)
    lost = time.needless_empty + time.parked_while_waiting
    return (
        f'<h2>Where the fleet\'s time went</h2><div class="bar">{bar}</div>'
        f'<ul class="key">{key}</ul><p>Over the second half of the runs. '
        f"{labels[2].capitalize()} and parking while others wait took {lost:.1%}, and the load "
        f"leaves {max(1 - load, 0):.1%} spare.</p>"
    )
