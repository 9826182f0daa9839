"""Sources of scenarios: built-in cities and users' files. The entry point is `load_scenario`."""
