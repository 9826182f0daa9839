"""An extension of Sphinx that puts the README on the site's first page, above its contents."""

import re
from pathlib import Path

from sphinx.application import Sphinx

README = Path(__file__).parents[1] / "README.md"


def with_readme(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        app.env.note_dependency(str(README))
        text = re.sub(r"\((LICENSE|CITATION\.cff)\)", r"(../\1)", README.read_text("utf-8"))
        source[0] = re.sub(r'([("])docs/', r"\1", text) + "\n" + source[0]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", with_readme)
    return {"parallel_read_safe": True}
