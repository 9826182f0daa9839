"""The one simulator behind the environments and the evaluation. Internal."""
