"""The objective of profit: fares less the cost of driving. It is not in the paper."""
