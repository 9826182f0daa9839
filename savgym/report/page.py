"""A comparison or a suite as one self-contained HTML page, which opens with its tables."""

import base64
from collections.abc import Collection, Iterable
from html import escape
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from savgym.report import plots, suite_tables, tables
from savgym.report.figures import Picture
from savgym.report.records import Findings, results_on
from savgym.report.standings import Standings, cells_of

if TYPE_CHECKING:
    from savgym.objectives.objective import Objective

# On a narrow screen each row of a table becomes a block, so that no column is cut off.
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 66rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
.scroll { overflow-x: auto } .marked { background: #fff6d9 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #eee;
         white-space: nowrap }
th { white-space: normal; overflow-wrap: normal; vertical-align: bottom }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 14rem }
.stable { color: #00694d } .unstable, .failed { color: #b33c00; font-weight: 600 }
.undecided, footer { color: #666 } figure { margin: 1rem 0 } img { width: 100% }
figcaption { font-weight: 600 } footer { margin-top: 2rem; font-size: .85rem }
@media (max-width: 56rem) {
  thead, td:empty { display: none !important }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(6.5rem, 1fr));
       padding: .5rem 0; border-bottom: 1px solid #ddd }
  td { text-align: left; border: 0; padding: .15rem .4rem .15rem 0; white-space: normal }
  td:first-child { grid-column: 1 / -1; font-weight: 600 }
  td + td::before { content: attr(data-name); display: block; font-size: .75rem; color: #666;
                    font-weight: 400 }
}
"""


def as_html(comparison: Findings, pictures: list[Picture]) -> str:
    parts = []
    for i, part in enumerate(tables.sections(comparison)):
        if results := results_on(comparison, i):
            verdicts = ((name, r.verdict_steps, r.reason) for name, r in results.items())
            parts += [section(part), _reasons(verdicts)]
    if pictures:
        parts += [
            "<h2>Figures</h2>",
            *(figure_html(each.caption, each.figure) for each in pictures),
        ]
    method = (
        f"Seeds {comparison.settings['seeds']}. All policies met the same passengers, and those "
        "still waiting at the end count. Load is demand as a share of the most that any policy "
        "could serve."
    )
    failures = tables.failures(comparison)
    return whole("savgym comparison", failures, parts, method, _versions(comparison))


def suite_as_html(standings: Standings, objective: "Objective", picture: Figure) -> str:
    """Return a suite's page: the ranking, the picture, and each policy that was asked for."""
    parts = [
        section(objective.ranking(standings), standings.policies),
        *map(section, objective.against(standings)),
        figure_html(objective.caption, picture),
    ]
    for name in standings.policies:
        cells = [cell for members in cells_of(standings, name) for cell in members]
        why = _reasons((f"{c.policy} on {c.task}", c.verdict_steps or 0, c.reason) for c in cells)
        parts += [section(objective.by_task(standings, name)), why * objective.judges_stability]
    method = (
        f"A seed gives all policies the same passengers. {objective.method} Shipped results were "
        "timed on another machine."
    )
    failures = suite_tables.failures(standings)
    return whole(objective.title, failures, parts, method, _versions(standings))


def _versions(made: "Findings | Standings") -> dict[str, str]:
    return {"savgym": made.savgym_version, **made.dependencies}


def whole(
    title: str, failures: list[str], parts: list[str], method: str, versions: dict[str, str]
) -> str:
    """Return a complete HTML page: the title, any failures, the HTML `parts`, and a footer."""
    listed = ", ".join(f"{name} {version}" for name, version in versions.items())
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<title>{title}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>',
            f"<h1>{title}</h1>",
            *(f'<p class="failed">{escape(line)}</p>' for line in failures),
            *parts,
            f"<footer>{escape(method)} {escape(listed)}.</footer></html>\n",
        ]
    )


def _reasons(verdicts: Iterable[tuple[str, int, str]]) -> str:
    items = "".join(
        f"<li><b>{escape(name)}</b>, after {steps:,} steps: {escape(reason)}</li>"
        for name, steps, reason in verdicts
    )
    return f"<details><summary>Why these verdicts</summary><ul>{items}</ul></details>"


def figure_html(caption: str, figure: Figure) -> str:
    """Return a figure as HTML, with its image inside."""
    data = base64.b64encode(plots.image_bytes(figure)).decode()
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<img alt="{escape(caption)}" src="data:image/png;base64,{data}"></figure>'
    )


def section(part: tables.Section, marked: Collection[str] = ()) -> str:
    """Return a table as HTML, and highlight the rows whose first cell is in `marked`."""
    notes = "".join(f"<p>{escape(note)}</p>" for note in part.notes)
    return f"<h2>{escape(part.title)}</h2>{_table(part.table, marked)}{notes}"


def _table(table: tables.Table, marked: Collection[str]) -> str:
    def cell(name: str, text: str) -> str:
        style = f' class="{escape(text)}"' if name == "verdict" else ""
        return f'<td data-name="{escape(name)}"{style}>{escape(text)}</td>'

    head = "".join(f"<th>{escape(name)}</th>" for name in table[0])
    starts = ['<tr class="marked">' if row[0] in marked else "<tr>" for row in table[1:]]
    cells = ["".join(map(cell, table[0], row)) for row in table[1:]]
    body = "".join(f"{start}{row}</tr>" for start, row in zip(starts, cells, strict=True))
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'
