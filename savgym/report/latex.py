"""Tables as LaTeX, to `\\input` into a paper."""

import re
from collections.abc import Iterable

from savgym.report.tables import Section

# Braces keep a row's first letter from being read as an option of the line break before it.
_SPELLED = {letter: "\\" + letter for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
}
_HEAD = "% Needs \\usepackage{booktabs,graphicx}\n"


def as_latex(sections: Iterable[Section]) -> bytes:
    """Return a LaTeX `table` for each section with rows, scaled down if wider than the text."""
    return "\n".join([_HEAD, *(_table(each) for each in sections if each.table[1:])]).encode()


def _table(section: Section) -> str:
    header, *rows = (" & ".join(map(_text, row)) + r" \\" for row in section.table)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_text(' '.join([section.title + '.', *section.notes]))}}}",
        r"\medskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(section.table[0]) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    """Escape text for LaTeX, so that whatever a label holds is printed, and never run."""
    plain = re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)
    return re.sub("-(?=-)", "-{}", "".join(_SPELLED.get(letter, letter) for letter in plain))
