# Settings for the learning track, as RL Zoo reads them. docs/learning.md says how they were tuned.
# RL Zoo has no MaskablePPO of its own, so add it first: rl_zoo3.utils.ALGOS["ppo_mask"] = MaskablePPO
SAVChoice-v0:
  policy: MlpPolicy
  env_kwargs: {max_episode_steps: 200, empty_cost: 0.2}
  n_timesteps: 600000
  n_envs: 128
  n_steps: 32
  batch_size: 1024
  n_epochs: 4
  gamma: 0.98
  gae_lambda: 0.85
  learning_rate: lin_5e-3
