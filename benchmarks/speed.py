"""All speed figures, as ratios from one run on a quiet machine: python benchmarks/speed.py

Give "env", "start", "electric", "pooled", "mixed" or "mpc" for one part. Two more run only when
named: "chicago" times the largest city, from ../shared/data, and "load" writes and reads 2 GB of
records.
"""

import os
import platform
import sys

import electric_speed
import env_speed
import load_speed
import mixed_speed
import mpc_speed
import pooled_speed
import start_speed

from savgym.report.tables import aligned

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    parts = {
        "env": env_speed.measure,
        "mixed": mixed_speed.measure,
        "electric": electric_speed.measure,
        "pooled": pooled_speed.measure,
        "start": start_speed.measure,
        "mpc": mpc_speed.measure,
        "load": load_speed.measure,
        "chicago": mpc_speed.measure_chicago,
    }
    # "mpc" is first, since its processes inherit this one's peak memory.
    for name in sys.argv[1:] or ["mpc", "env", "mixed", "electric", "pooled", "start"]:
        print(aligned(parts[name]()), end="\n\n", flush=True)
