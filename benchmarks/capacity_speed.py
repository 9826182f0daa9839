"""An electric capacity against its whole LP, at 120 levels: python benchmarks/capacity_speed.py"""

import time
import warnings

import numpy as np

import savgym
from savgym import Charging
from savgym.fleets.electric.capacity.level_program import least_load_by_level
from savgym.fleets.electric.capacity.program import Program
from savgym.report.tables import aligned

FLEETS = {
    "40 kWh, three stations": Charging(40, 10, 11, {"1": 60, "6": 60, "10": 60}, 120),
    "20 kWh, four stations": Charging(20, 10, 30, {"3": 30, "13": 30, "18": 30, "21": 30}, 120),
    "12 kWh, three stations": Charging(12, 10, 30, {"7": 50, "8": 50, "20": 50}, 120),
}


def row(name: str, fleet: str) -> list[str]:
    city = savgym.load_scenario(name, charging=FLEETS[fleet])
    demand, steps = city.demand_per_step, np.array([city.loaded_steps, city.trip_steps])
    program = Program((), demand / demand.sum(), steps, city.energy, city.fleet_size, "by station")
    started = time.process_time()
    load = savgym.capacity.load(city)
    between = time.process_time()
    whole = least_load_by_level(program).load * demand.sum()
    ratio = (time.process_time() - between) / (between - started)
    return [name, fleet, f"{between - started:.1f}", f"{ratio:.0f}", f"{abs(load / whole - 1):.0e}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = [row(name, fleet) for name in ("city-30", "city-40") for fleet in FLEETS]
    print(aligned([["city", "fleet", "CPU s", "times as fast", "difference"], *rows]))
