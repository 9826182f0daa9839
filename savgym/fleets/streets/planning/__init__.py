"""What a planner takes from a run at street level: its trips, and tables and pictures by hour."""
