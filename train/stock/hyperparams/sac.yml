# Settings for the learning track, as RL Zoo reads them. docs/learning.md says how they were tuned.
SAVShares-v0:
  policy: MlpPolicy
  policy_kwargs: {net_arch: [64, 64]}
  env_kwargs: {max_episode_steps: 150}
  n_timesteps: 600000
  n_envs: 128
  buffer_size: 200000
  learning_starts: 5000
  batch_size: 256
  train_freq: 1
  gradient_steps: 1
  tau: 0.05
  learning_rate: lin_2e-3
  gamma: 0.98
  n_steps: 10
  ent_coef: 0.0001
