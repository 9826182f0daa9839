"""The agents that Stable-Baselines3 trains. Once saved, they need only `controls` to run."""
