"""The agent "flow-net", which outputs the flows and is trained through the dynamics."""
