# Settings for the learning track, as RL Zoo reads them. docs/learning.md says how they were tuned.
SAVChoice-v0:
  policy: savgym.train.GraphPolicy
  env_kwargs: {max_episode_steps: 400, empty_cost: 0.15, graph: true}
  n_timesteps: 600000
  n_envs: 64
  n_steps: 32
  batch_size: 512
  n_epochs: 2
  gamma: 0.98
  gae_lambda: 0.8
  ent_coef: 0.01
  learning_rate: lin_3e-3
