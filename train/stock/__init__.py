"""The stock learners of the learning track, and their settings in RL Zoo's format."""
