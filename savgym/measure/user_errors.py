"""An error as a user is shown it, with the place in their own code that raised it."""

import re
import sysconfig
import traceback
from pathlib import Path
from types import FrameType

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
# Error types and words that suggest a dict was given in place of an array, or a key is missing.
_MISFIT_ERRORS, _MISFIT_WORDS = (LookupError, TypeError, AttributeError), "dict|dimension|shape"
_FROM_ENV = (
    "A policy gets the counts of SAVDispatch-v0, a dict of arrays, and returns flows. If this one "
    'was made for another observation, pass savgym.from_env(it, "SAVShares-v0") or, for '
    "DifferentiableEnv, savgym.train.from_torch(it)"
)


def described(error: BaseException, plain: type[BaseException] | None = None) -> str:
    """Return an error's type, its message, and the line of the user's code that raised it.

    The type is left out if it is `plain` and no code of the user's is in the traceback.
    """
    place = _users_place(error)
    kind = "" if type(error) is plain and not place else f"{type(error).__name__}: "
    hint = f". {_FROM_ENV}" * (_FROM_ENV in getattr(error, "__notes__", ()))
    return f"{kind}{error}" + (f" ({place})" if place else "") + hint


def suggest_from_env(policy: object, error: Exception) -> None:
    """Add a note to the error of a policy's first decision, if the observation may be the cause."""
    if str(getattr(policy, "__module__", "")).startswith("savgym."):
        return
    if isinstance(error, KeyError) and error.args and isinstance(error.args[0], str):
        misfit = error.args[0] in ("nodes", "edges", "mask")  # any other name is a typo
    else:
        misfit = isinstance(error, _MISFIT_ERRORS) or bool(re.search(_MISFIT_WORDS, str(error)))
    if misfit:
        error.add_note(_FROM_ENV)


def _users_place(error: BaseException) -> str | None:
    """Return the innermost traceback line that is not in savgym, Python or an installed library."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package != "savgym" and not _is_installed(frame):
            path = Path(file := _file(frame))
            shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else file
            return f"{shown}, line {line}, in {frame.f_code.co_name}"
    return None


def _file(frame: FrameType) -> str:
    """Return a frame's file. Code pickled by value has lost it, so take its module's file then."""
    name = frame.f_code.co_filename
    return str(frame.f_globals.get("__file__", name)) if name == "<dynamic-code>" else name


def _is_installed(frame: FrameType) -> bool:
    path = Path(name := _file(frame))
    if {"site-packages", "dist-packages"} & set(path.parts) or path.suffix == ".pyx":
        return True
    return name.startswith("<frozen") or path.is_relative_to(_STANDARD_LIBRARY)
