"""Measuring policies. The public names are exported by `savgym` itself."""
