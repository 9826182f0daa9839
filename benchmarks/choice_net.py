"""Ships `choice-net`: python benchmarks/choice_net.py MODEL.zip ...

The models are those that `recipes.py choice-ppo` leaves in runs/recipes. The one shipped is
the best in the generated cities that validate savgym's agents, so the suite has no say.
"""

import sys
from pathlib import Path

from stable_baselines3 import PPO

from savgym.train.agent import write_agent
from savgym.train.choice_net.policy import ChoiceNet
from savgym.train.generated import validation_cities
from savgym.train.run.validation import Validation, preference
from savgym.train.settings import Settings

FOLDER = Path(__file__).parents[1] / "train" / "pretrained" / "choice-net"


def judged(file: str) -> tuple[dict, dict]:
    """A model's weights, and what its agent.json says of it."""
    model = PPO.load(file)
    weights = {name: each.detach().numpy() for name, each in model.policy.actor.weights.items()}
    validation = Validation(validation_cities(), Settings(), lambda *_: None)
    point = validation.point(lambda scenario: ChoiceNet(weights, scenario))
    print(file, point, flush=True)
    return weights, {"validation": {"steps": model.num_timesteps, **point}, "seed": model.seed}


if __name__ == "__main__":
    weights, about = min(map(judged, sys.argv[1:]), key=lambda x: preference(x[1]["validation"]))
    kind = {"agent": ChoiceNet.kind, "width": len(weights["second"]), "empty_costs": [0, 0]}
    write_agent(FOLDER, kind | {"objective": "wait"}, weights, about)
