"""Where scenarios come from: built-in cities and users' files. The way in is `load_scenario`."""
