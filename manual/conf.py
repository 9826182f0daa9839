"""The settings of Sphinx, which builds the site from the README and docs/: make docs"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "savgym"
extensions = ["myst_parser", "sphinx_copybutton", "front_page", "equations"]
source_suffix = {".md": "markdown"}
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
smartquotes = False  # they would turn a flag's two hyphens into a dash
copybutton_exclude = ".linenos, .gp"

html_theme = "furo"
html_math_renderer = "svg"
html_static_path, html_css_files = ["static"], ["savgym.css"]
html_copy_source = html_show_copyright = html_use_index = False
