"""The Gymnasium environments. Make them by id, with `gym.make` or `gym.make_vec`."""

import gymnasium

EPISODE_STEPS = 667  # the paper's 40,000 s


def register_envs() -> None:
    for name in ("Dispatch", "Rebalance", "Shares"):
        if f"SAV{name}-v0" not in gymnasium.registry:
            gymnasium.register(
                f"SAV{name}-v0",
                entry_point=f"savgym.envs.single:{name}Env",
                vector_entry_point=f"savgym.envs.vector:{name}VectorEnv",
                max_episode_steps=EPISODE_STEPS,
            )
