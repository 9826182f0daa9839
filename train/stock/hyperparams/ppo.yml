# Settings for the learning track, as RL Zoo reads them. docs/learning.md says how they were tuned.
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

SAVShares-v0:
  policy: MlpPolicy
  policy_kwargs: {log_std_init: -0.5}
  env_kwargs: {max_episode_steps: 150}
  n_timesteps: 600000
  n_envs: 64
  n_steps: 32
  batch_size: 1024
  n_epochs: 4
  gamma: 0.98
  gae_lambda: 0.9
  learning_rate: lin_4e-3

# The flows count vehicles, so the noise must be large. Test this one with its noise, too: without
# that, most of its flows round to 0.
SAVDispatch-v0:
  policy: MultiInputPolicy
  policy_kwargs: {log_std_init: 1.4}
  normalize: {norm_reward: false}
  env_kwargs: {max_episode_steps: 150, flat_action: true, reward: log}
  n_timesteps: 600000
  n_envs: 64
  n_steps: 32
  batch_size: 1024
  n_epochs: 4
  gamma: 0.98
  gae_lambda: 0.9
  learning_rate: lin_4e-3
