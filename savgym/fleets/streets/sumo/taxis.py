"""The program that drives taxis in SUMO for `SumoProcess`. It imports nothing of savgym.

libsumo holds one simulation at a time, brings its own Arrow library, and takes its process down if
it fails. So each simulation has a process of its own, which reads and writes lines of JSON.
"""

import json
import os
import sys
from collections import deque
from typing import Any, NamedTuple

_TYPE = "savgym"  # the name of our type of vehicle
# SUMO's codes for a person's stage, a stop's flags, a reservation's state and a taxi's state.
_RIDE_STAGE, _PARKED_UNTIL_CALLED, _NEW, _EMPTY = 3, 3, 1, 0
_MOST_PARKING_SECONDS = 3600  # for all the taxis to enter the network, before the clock starts


class Order(NamedTuple):
    """A trip for a taxi. It has no `origin` if it is an empty move."""

    trip: int
    taxi: int
    origin: int | None
    destination: int
    not_before: float


class Taxis:
    """SUMO's taxis, each of which carries out its orders in turn.

    `places` are (edge, lane, position), and `starts` has each taxi's first place.
    """

    def __init__(
        self, sumo: Any, network: str, places: list[Any], starts: list[int], stop: float, seed: int
    ) -> None:
        self._sumo, self._places = sumo, places
        options = {"net-file": network, "seed": seed, "device.taxi.dispatch-algorithm": "traci"}
        options |= {"no-step-log": True, "no-warnings": True, "xml-validation.net": "never"}
        sumo.start(["sumo", *(f"--{name}={value}" for name, value in options.items())])
        sumo.vehicletype.copy("DEFAULT_TAXITYPE", _TYPE)
        sumo.vehicletype.setParameter(_TYPE, "has.taxi.device", "true")
        sumo.vehicletype.setParameter(_TYPE, "device.taxi.dropOffDuration", str(stop))
        for taxi, (edge, lane, position) in enumerate(places[k] for k in starts):
            sumo.route.add(str(taxi), [edge])
            sumo.vehicle.add(
                str(taxi), str(taxi), _TYPE, departLane=str(lane), departPos=str(position)
            )
        while not self._all_parked(len(starts)):
            sumo.simulationStep()
        self._start, self._at = sumo.simulation.getTime(), list(starts)
        self._queued: dict[int, deque[tuple[Order, str]]] = {}  # with the person's name
        self._under_way: dict[str, tuple[int, list[str]]] = {}  # the trip, and its events to come
        self._reservations: dict[str, str] = {}
        self._persons = 0

    def _all_parked(self, count: int) -> bool:
        taxis = self._sumo.vehicle.getTaxiFleet(-1)
        if self._sumo.simulation.getTime() > _MOST_PARKING_SECONDS:
            raise RuntimeError(f"not all of the {count} taxis found room to park")
        return len(taxis) == count and all(map(self._sumo.vehicle.isStopped, taxis))

    def run(self, orders: list[Any], until: float) -> list[tuple[int, str, float]]:
        """Take new orders, run up to a time, and return the events: trip, name and time."""
        sumo, events = self._sumo, []
        for order in map(Order._make, orders):
            self._queued.setdefault(order.taxi, deque()).append((order, self._person(order)))
        while (now := sumo.simulation.getTime() - self._start) < until:
            if self._queued:
                events += self._start_orders(now)
            sumo.simulationStep()
            for taxi in sumo.simulation.getStopStartingVehiclesIDList():
                if taxi in self._under_way:
                    trip, coming = self._under_way[taxi]
                    events.append((trip, coming.pop(0), now))
                    if not coming:
                        del self._under_way[taxi]
        return events

    def edges(self) -> dict[str, str]:
        """Return the edge that each taxi with an order under way is on."""
        return {taxi: self._sumo.vehicle.getRoadID(taxi) for taxi in self._under_way}

    def _person(self, order: Order) -> str:
        """Have the order's passenger call a taxi, and return their name; "" if there is none."""
        if order.origin is None:
            return ""
        sumo, self._persons = self._sumo, self._persons + 1
        (edge, _, position), (goal, _, there) = (self._places[k] for k in order[2:4])  # type: ignore[index]
        sumo.person.add(name := str(self._persons), edge, position)
        ride = sumo.simulation.Stage(type=_RIDE_STAGE, line="taxi", edges=[goal], arrivalPos=there)
        sumo.person.appendStage(name, ride)
        return name

    def _start_orders(self, now: float) -> list[tuple[int, str, float]]:
        """Start the next order of each taxi that is free, and return those events."""
        sumo, events = self._sumo, []
        self._reservations |= {x.persons[0]: x.id for x in sumo.person.getTaxiReservations(_NEW)}
        free = set(sumo.vehicle.getTaxiFleet(_EMPTY)) - self._under_way.keys()
        for taxi, queue in list(self._queued.items()):
            (order, person), name = queue[0], str(taxi)
            is_ready = not person or person in self._reservations
            if not (name in free and is_ready and now >= order.not_before):
                continue
            events.append((order.trip, "sets_out_at", now))
            if person:
                sumo.vehicle.dispatchTaxi(name, [self._reservations.pop(person)])
                self._under_way[name] = order.trip, ["boards_at", "arrives_at"]
            elif order.destination == self._at[taxi]:
                events.append((order.trip, "arrives_at", now))
            else:
                edge, lane, position = self._places[order.destination]
                sumo.vehicle.changeTarget(name, edge)
                sumo.vehicle.setStop(name, edge, position, lane, flags=_PARKED_UNTIL_CALLED)
                sumo.vehicle.resume(name)
                self._under_way[name] = order.trip, ["arrives_at"]
            self._at[taxi] = order.destination
            queue.popleft()
            if not queue:
                del self._queued[taxi]
        return events


def main() -> None:
    """Read a line of settings, then answer each line of orders with the events and the edges."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what SUMO prints must not get among those
    import libsumo

    print("\f", file=sys.stderr, flush=True)  # what came before is no part of an error's message
    try:
        taxis = Taxis(libsumo, **json.loads(sys.stdin.readline()))
        for line in sys.stdin:
            events = taxis.run(**json.loads(line))
            print(json.dumps([events, taxis.edges()]), file=answers, flush=True)
    except Exception as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
