"""Questions that take many runs: comparisons, frontiers and the paper's figures."""
