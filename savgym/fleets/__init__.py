"""The built-in fleet models, one to a folder, and `check_fleet_model`, which tests any model."""
