"""`SAVElectric-v0`, single and as a native batch."""

from typing import Any

from savgym.envs.cities import CitySource
from savgym.envs.single import DispatchEnv
from savgym.envs.vector import DispatchVectorEnv
from savgym.fleets.electric.interfaces import Levels

_CITY = "task-electric-spare"


class ElectricEnv(DispatchEnv):
    """The dispatch MDP with batteries of K levels, and plugs that take C steps to add a level.

    - Observation, float32 counts: `waiting` (n, n) and `clock` (1,) as in `DispatchEnv`; `parked`
      (n, K); `en_route` (L, n, K) by the level on arrival, with those that charge; and `plugged`
      (C, n, K), where `[k]` held a plug in the last step and are parked in k steps.
    - Action (n, K, n + 1): vehicles at level k sent from r to s, or in the last column plugged in.
      Each (r, k) is cut down and rounded. Then a vehicle stays if it could not reach a station
      after its trip, or finds no plug free. The fullest get the passengers, the emptiest the plugs.
    - `info` also has `charging`, the plugs in use, and `charge`, the fleet's mean state of charge.

    Reward, ending and the other arguments are those of `DispatchEnv`, for one city.

    ```python
    charging = savgym.Charging(24, 10, 30, plugs={"10": 60, "20": 60})
    env = gym.make("savgym:SAVElectric-v0", scenario="sioux-falls", charging=charging, load=0.8)
    ```
    """

    _counts_of = Levels

    def __init__(self, scenario: CitySource = _CITY, **options: Any) -> None:
        super().__init__(scenario, **options)


class ElectricVectorEnv(DispatchVectorEnv):
    """A batch of `SAVElectric-v0`."""

    _counts_of = Levels

    def __init__(self, num_envs: int = 1, scenario: CitySource = _CITY, **options: Any) -> None:
        super().__init__(num_envs, scenario, **options)
