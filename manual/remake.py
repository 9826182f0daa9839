"""Remakes the files of the manual that follow from others: python manual/remake.py

Those are the reference and the notebooks. Name a tutorial, such as planner, or README to run its
code in full too, and put what that prints and draws into the page.
"""

import contextlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import blocks
import reference

DOCS = Path(__file__).resolve().parents[1] / "docs"


def made_files() -> dict[Path, str]:
    pages = {DOCS / "reference" / name: text for name, text in reference.pages().items()}
    tutorials = sorted((DOCS / "tutorials").glob("*.md"))
    return pages | {
        x.with_suffix(".ipynb"): blocks.notebook(x.read_text("utf-8")) for x in tutorials
    }


def rerun(page: Path) -> None:
    names: dict[str, Any] = {"__name__": "__main__"}

    def with_output(block: re.Match[str]) -> str:
        lines = blocks.run(block[1], block[2], names, short=False).strip("\n").splitlines()
        output = "\n```text\n" + "\n".join(map(str.rstrip, lines)).rstrip() + "\n```\n"
        return f"```{block[1]}\n{block[2]}```\n" + output * bool(block[3])

    os.environ["COLUMNS"] = "100"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = blocks.BLOCK.sub(with_output, page.read_text("utf-8"))
        for shown, saved in blocks.PICTURE.findall(text):
            shutil.copy(saved, page.parent / shown)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        rerun((DOCS.parent if name == "README" else DOCS / "tutorials") / f"{name}.md")
    for file, content in made_files().items():
        file.write_text(content, "utf-8")
