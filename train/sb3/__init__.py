"""The agents of savgym's own that Stable-Baselines3 trains. Saved, they run on `controls` alone."""
