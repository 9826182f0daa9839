"""The definition of the MDP: a scenario, its parts, their validation and their file format."""
