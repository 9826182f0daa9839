"""`SumoProcess`: one simulation in SUMO, which runs in a process of its own."""

import contextlib
import importlib.util
import json
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

_PROGRAM = Path(__file__).with_name("taxis.py")
_MOST_MESSAGE = 1000  # characters, from the end of what SUMO printed


def require_sumo() -> None:
    """Raise ModuleNotFoundError, with how to install it, unless the extra `sumo` is there."""
    for name in ("sumolib", "libsumo"):
        if importlib.util.find_spec(name) is None:
            raise ModuleNotFoundError(
                f"SUMO networks need {name}, which comes with the extra 'sumo': "
                'pip install ".[sumo]" in a clone of savgym',
                name=name,
            )


class SumoProcess:
    """Taxis in SUMO. The arguments and the orders are those of `taxis.Taxis`."""

    def __init__(
        self, network: str, places: Sequence[Any], starts: list[int], stop: float, seed: int
    ) -> None:
        require_sumo()
        self._printed = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the process)
        self._process = subprocess.Popen(
            [sys.executable, "-P", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
        )
        self.close = weakref.finalize(self, _end, self._process, self._printed)
        self._tell(network=network, places=places, starts=starts, stop=stop, seed=seed)

    def run(self, orders: Sequence[Any], until: float) -> tuple[list[Any], dict[str, str]]:
        """Give new orders, run up to a time, and return `Taxis`' events and its `edges`."""
        self._tell(orders=orders, until=until)
        assert self._process.stdout
        if (line := self._process.stdout.readline()).endswith(b"\n"):
            return json.loads(line)
        code = self._process.wait()
        self._printed.seek(0)
        printed = self._printed.read().decode(errors="replace").rpartition("\f")[2]
        message = " ".join(printed.split())[-_MOST_MESSAGE:] or "it left no message"
        raise RuntimeError(f"SUMO stopped with exit code {code} before second {until:g}: {message}")

    def _tell(self, **fields: Any) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # it has stopped, which the next read reports
            self._process.stdin.write(json.dumps(fields).encode() + b"\n")
            self._process.stdin.flush()

    def __reduce__(self) -> Any:
        raise TypeError("a run in SUMO cannot be copied or pickled")


def _end(process: "subprocess.Popen[bytes]", printed: IO[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError), process, printed:
        pass  # leaving closes the pipes and the file, and waits for the process
