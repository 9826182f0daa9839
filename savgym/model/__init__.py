"""What fixes the MDP: a scenario, its parts, their checks and stored form."""
