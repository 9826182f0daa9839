"""All speed figures, as ratios from one run on a quiet machine: python benchmarks/speed.py

Give "env" or "mpc" for one half. The MPC half takes minutes, nearly all of them in the baseline.
"""

import os
import platform
import sys

import env_speed
import mpc_speed

from savgym.report.tables import aligned

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for name, half in (("env", env_speed), ("mpc", mpc_speed)):
        if name in (sys.argv[1:] or [name]):
            print(aligned(half.measure()), end="\n\n", flush=True)
