"""Remakes the README's picture of `flow-net` at work: python benchmarks/animation.py"""

import gymnasium as gym
from PIL import Image

from savgym.baselines import make_policy

if __name__ == "__main__":
    env = gym.make("savgym:SAVDispatch-v0", load=0.9, render_mode="rgb_array")
    policy, (obs, _), frames = (
        make_policy("flow-net", env.unwrapped.scenario),
        env.reset(seed=0),
        [],
    )
    for step in range(160):
        obs = env.step(policy(obs))[0]
        if step >= 120:
            frames.append(
                Image.fromarray(env.render()).resize((480, 480), Image.Resampling.LANCZOS)
            )
    palette = frames[0].quantize(96, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save("docs/images/fleet.gif", save_all=True, append_images=rest, duration=250, loop=0)
