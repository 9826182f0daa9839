"""HiGHS as a guest in the user's process."""

import _thread
import signal
import subprocess
import sys
import threading

import highspy
import numpy as np
import pytest

from savgym.model import lp

OWN_SOLVE = """
import highspy, savgym
savgym.load_scenario("city-5")
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.maximize(own.addVariable(0, 7))
print(own.getObjectiveValue(), savgym.load_scenario("city-6").num_zones)
"""


def test_the_users_own_solver_may_have_other_threads():
    done = subprocess.run([sys.executable, "-c", OWN_SOLVE], capture_output=True, text=True)
    assert done.stdout.split() == ["7.0", "6"], done.stderr


@pytest.mark.parametrize("solver", ["simplex", "ipm"])
def test_ctrl_c_stops_a_solve(solver, request):
    # A job that a shell put in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    rng, rows = np.random.default_rng(0), 4000  # minutes of work for either method
    program = lp.new_program(np.zeros(rows), np.ones(rows), solver=solver, presolve="off")
    entries = (
        rng.integers(rows, size=(3 * rows, 1)) + rng.integers(1, 300, (3 * rows, 12)).cumsum(1)
    ) % rows
    lp.add_columns(program, -rng.uniform(size=3 * rows), entries, rng.uniform(size=entries.shape))
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        lp.solve(program, "a long program")
    for thread in threading.enumerate():
        if thread.name == "savgym-highs":
            thread.join()
    # No time limit is set, but the interior-point method sometimes calls an interrupt one.
    stopped = highspy.HighsModelStatus.kInterrupt, highspy.HighsModelStatus.kTimeLimit
    assert program.getModelStatus() in stopped
