"""`ForecastMPC`, which plans for the expected demand too."""
