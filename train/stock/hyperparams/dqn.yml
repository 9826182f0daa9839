# Settings for the learning track, as RL Zoo reads them. docs/learning.md says how they were tuned.
# Zones choose in turn, so every count of steps here is of turns. The track's budget is 600,000 times
# the city's zones, which makes the n_timesteps below in a city of four.
SAVChoice-v0:
  policy: MlpPolicy
  policy_kwargs: {net_arch: [64, 64]}
  env_kwargs: {max_episode_steps: 600, sequential: true}
  n_timesteps: 2400000
  n_envs: 256
  buffer_size: 200000
  learning_starts: 5000
  batch_size: 128
  train_freq: 1
  gradient_steps: 1
  target_update_interval: 20000
  learning_rate: lin_1e-3
  gamma: 0.993
  n_steps: 15
  exploration_fraction: 0.2
  exploration_final_eps: 0.03
