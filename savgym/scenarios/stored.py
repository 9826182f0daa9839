"""savgym's own scenario format: JSON, whose floats read back bit for bit."""

import dataclasses
from typing import Any

import numpy as np

from savgym._files import PathLike, check_stamp, stamped, write_json
from savgym.demand import Overdispersed, Patience, Profile, Replay
from savgym.network import RoadNetwork
from savgym.scenario import Scenario

VERSION = 1
_PARTS = {"profile": Profile, "patience": Patience, "network": RoadNetwork}
_LAWS = {"overdispersed": Overdispersed, "replay": Replay}


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    if callable(scenario.arrivals):
        raise ValueError(
            "a law of arrivals of your own is code, which a scenario file does not hold; save "
            'scenario.replace(arrivals="poisson") and pass arrivals=... when you load it'
        )
    write_json(path, stamped("scenario", VERSION, _plain(scenario)))


def stored_scenario(path: PathLike, document: Any) -> Scenario:
    check_stamp(path, document, "scenario", VERSION)
    try:
        fields = {field.name: document[field.name] for field in dataclasses.fields(Scenario)}
        for name, kind in _PARTS.items():
            fields[name] = None if fields[name] is None else kind(**fields[name])
        if isinstance(law := fields["arrivals"], dict):
            fields["arrivals"] = _LAWS[law.pop("law")](**law)
        return Scenario(**fields)
    except KeyError as error:
        raise ValueError(f"{path}: the scenario is damaged: no {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: the scenario is damaged: {error}") from None


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        tag = {"law": name} if (name := type(value).__name__.lower()) in _LAWS else {}
        return tag | {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return value.tolist() if isinstance(value, np.ndarray) else value
