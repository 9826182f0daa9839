"""SUMO as a source of streets, and as the simulator that checks the street level."""
