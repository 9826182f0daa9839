# Settings for the learning track, as RL Zoo reads them. docs/learning.md says how they were tuned.
SAVChoice-v0:
  policy: MlpLstmPolicy
  policy_kwargs: {lstm_hidden_size: 64, net_arch: [64]}
  env_kwargs: {max_episode_steps: 150}
  n_timesteps: 600000
  n_envs: 64
  n_steps: 32
  batch_size: 1024
  n_epochs: 4
  gamma: 0.98
  gae_lambda: 0.9
  learning_rate: lin_4e-3
