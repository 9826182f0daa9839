"""A comparison as one self-contained HTML page, which opens with its tables."""

import base64
from html import escape

from savgym.report import plots, tables
from savgym.report.figures import Picture
from savgym.report.records import Findings, results_on

# On a narrow screen each row of a table becomes a block, so that no column is cut off.
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 66rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
.scroll { overflow-x: auto }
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
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>savgym comparison</title><link rel="icon" href="data:,"><style>{_STYLE}</style>',
        "<h1>savgym comparison</h1>",
        *(f'<p class="failed">{escape(line)}</p>' for line in tables.failures(comparison)),
    ]
    for i, scenario in enumerate(comparison.scenarios):
        if results := results_on(comparison, i):
            reasons = (
                f"<li><b>{escape(name)}</b>, after {r.verdict_steps:,} steps: "
                f"{escape(r.reason)}</li>"
                for name, r in results.items()
            )
            parts += [
                f"<h2>{escape(tables.title(scenario))}</h2>",
                _table(tables.summary(comparison, i)),
                f"<p>{escape(tables.caption(comparison, i))}</p>",
                "<details><summary>Why these verdicts</summary>",
                f"<ul>{''.join(reasons)}</ul></details>",
            ]
    if pictures:
        parts += ["<h2>Figures</h2>", *map(_figure, pictures)]
    versions = {"savgym": comparison.savgym_version, **comparison.dependencies}
    parts.append(
        f"<footer>Seeds {escape(str(comparison.settings['seeds']))}. All policies met the same "
        "passengers, and those still waiting at the end count. Load is demand as a share of the "
        "most that any policy could serve. "
        f"{escape(', '.join(f'{name} {version}' for name, version in versions.items()))}.</footer>"
    )
    return "\n".join([*parts, "</html>\n"])


def _figure(picture: Picture) -> str:
    data, caption = (
        base64.b64encode(plots.image_bytes(picture.figure)).decode(),
        escape(picture.caption),
    )
    return (
        f"<figure><figcaption>{caption}</figcaption>"
        f'<img alt="{caption}" src="data:image/png;base64,{data}"></figure>'
    )


def _table(table: tables.Table) -> str:
    def cell(name: str, text: str) -> str:
        style = f' class="{escape(text)}"' if name == "verdict" else ""
        return f'<td data-name="{escape(name)}"{style}>{escape(text)}</td>'

    head = "".join(f"<th>{escape(name)}</th>" for name in table[0])
    body = "".join(f"<tr>{''.join(map(cell, table[0], row))}</tr>" for row in table[1:])
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'
