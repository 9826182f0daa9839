"""A training run: its stages, its folder, and how its checkpoints are judged."""
