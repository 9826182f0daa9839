"""The command-line flags of an electric fleet, and their conversion to a scenario's `Charging`."""

import dataclasses
import functools
import logging
import warnings
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from savgym import capacity
from savgym.fleets.electric.charging import Charging
from savgym.model.scenario import Scenario, default_fleet
from savgym.sources.load import Source, has_default_fleet, load_scenario

_OPTIONS = tuple(field.name for field in dataclasses.fields(Charging))
_log = logging.getLogger("savgym")


def flags(
    battery_kwh: Annotated[float | None, Option(help="Electric: a battery's usable size.")] = None,
    driving_kw: Annotated[float | None, Option(help="Electric: mean use while driving.")] = None,
    plug_kw: Annotated[float | None, Option(help="Electric: the power of a plug.")] = None,
    plugs: Annotated[
        list[str] | None,
        Option(help="Electric: ZONE=COUNT,... or a count to put in the best places; 'off'."),
    ] = None,
    levels: Annotated[
        int | None, Option(help="Electric: the steps in which charge counts.")
    ] = None,
) -> Callable[..., Scenario] | None:
    """Return a `load_scenario` that applies these flags; None if none was given."""
    given = {name: value for name, value in locals().items() if value not in (None, [])}
    return functools.partial(_load, given) if given else None


def _load(given: dict[str, Any], source: Source, **options: Any) -> Scenario:
    """Load a scenario with the `given` charging flags; other settings stay the source's own."""
    given, text = dict(given), ",".join(given.get("plugs", ())).strip()
    if text == "off":
        if len(given) > 1:
            raise ValueError("--plugs off drops the batteries, so give no other flag for them")
        return load_scenario(source, **options, charging=False)
    if text and not text.isdecimal():
        given["plugs"] = _by_zone(text)
        if given.keys() >= set(_OPTIONS) - {"levels"}:
            return load_scenario(source, **options, charging=Charging(**given))
    city = load_scenario(source, **options)
    if text.isdecimal():
        given["plugs"] = dict.fromkeys(city.zones, 1)
    own = vars(city.charging) if city.charging else {"levels": None}
    if given.keys() - {"plugs"}:  # the source's levels may not suit the new kWh or kW
        own = own | {"levels": None}
    if missing := [name for name in _OPTIONS if name not in own | given]:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in missing)
        raise ValueError(f"an electric fleet needs {flags} too")
    charging = Charging(**own | given)
    if text.isdecimal():
        places = capacity.place_plugs(city.replace(charging=charging), int(text))
        _log.info("The best places: --plugs %s", ",".join(f"{z}={x}" for z, x in places.items()))
        charging = dataclasses.replace(charging, plugs=places)
    fleet_size = city.fleet_size
    if has_default_fleet(city):  # that fleet was sized without the batteries
        try:
            fleet_size = default_fleet(city.replace(charging=charging))
        except ValueError as error:
            if options.get("load") is None:
                warnings.warn(f"{error}. It is sized as if it had no batteries", stacklevel=2)
    return load_scenario(city, charging=charging, fleet_size=fleet_size, load=options.get("load"))


def _by_zone(text: str) -> dict[str, int]:
    """Parse "ZONE=COUNT,...". A zone's label may contain commas."""
    plugs: dict[str, int] = {}
    rest = text
    while rest:
        zone, equals, rest = rest.partition("=")
        count, _, rest = rest.partition(",")
        if not (equals and count.strip().isdecimal()):
            raise ValueError(f"write --plugs as ZONE=COUNT,... such as 10=60,20=40; got {text}")
        if zone.strip() in plugs:
            raise ValueError(f"--plugs names zone {zone.strip()} twice")
        plugs[zone.strip()] = int(count)
    return plugs
