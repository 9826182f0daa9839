"""An extension of Sphinx that draws equations as SVG, so that the site needs no script or font."""

import html
import re

from docutils import nodes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

UNITS_PER_EM, FONT_UNITS = 100, 112  # TeX's letters are small beside those of the text
COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
SUM = re.compile(r"\\sum([_^](\{([^{}]|\{[^{}]*\})*\}|\\?\w+))*")  # with its limits


def svg(tex: str) -> str:
    """Return an equation as an SVG element in the colour of the text, and on its baseline."""
    spaced = SUM.sub(r"\\,\g<0>\\,", tex)  # Matplotlib leaves no room around a sum
    path = TextPath((0, 0), f"${spaced}$", FONT_UNITS, FontProperties(math_fontfamily="cm"))
    outline = "".join(
        COMMANDS[code] + " ".join(f"{x:.1f}" for x in points) if code in COMMANDS else "Z"
        for points, code in path.iter_segments(simplify=False)
    )
    left, bottom, width, height = path.get_extents().padded(3).bounds
    style = f"width:{width / UNITS_PER_EM:.2f}em;vertical-align:{bottom / UNITS_PER_EM:.2f}em"
    return (
        f'<svg role="img" aria-label="{html.escape(tex)}" style="{style}" '
        f'viewBox="{left:.1f} {-bottom - height:.1f} {width:.1f} {height:.1f}">'
        f'<path transform="scale(1,-1)" fill="currentColor" d="{outline}"/></svg>'
    )


def inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(svg(node.astext()))
    raise nodes.SkipNode


def block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{svg(node.astext().strip())}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("svg", (inline, None), (block, None))
    return {"parallel_read_safe": True}
