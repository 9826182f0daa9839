"""Cities that need no file: Sioux Falls, generated cities, and the suites' tasks."""
