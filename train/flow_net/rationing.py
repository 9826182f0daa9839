"""Who boards where vehicles are too few, by the network's scores."""

import numpy as np

from savgym.sim.jit import kernel

_NEWTON_STEPS, _NEAR_ENOUGH, _LONGEST_STEP = 60, 1e-4, 4.0


@kernel
def ration(
    waiting: np.ndarray,
    served: np.ndarray,
    scores: np.ndarray,
    taken: np.ndarray,
    margin: np.ndarray,
) -> None:
    """Fill `taken` (B, n, n) with the share of each queue that boards, `served` (B, n) in all.

    A share is the sigmoid of the queue's score less its zone's threshold. `margin` (B, n, n) gets
    each queue's share of one more passenger served.
    """
    for b in range(len(waiting)):
        for r in range(waiting.shape[1]):
            queues, score, share, last = waiting[b, r], scores[b, r], taken[b, r], margin[b, r]
            queued, mean = 0.0, 0.0
            for s in range(len(queues)):
                queued, mean = queued + queues[s], mean + queues[s] * score[s]
                share[s], last[s] = 1, 0
            if not queued:
                continue
            # With no one or everyone served the threshold is infinite, so it is put just inside.
            wanted = min(max(served[b, r], 0.01), queued - 0.01)
            threshold = mean / queued + np.log(queued / wanted - 1)
            low, high, slope = -np.inf, np.inf, 0.0
            for _ in range(_NEWTON_STEPS):
                excess, slope = -wanted, 1e-30
                for s in range(len(queues)):
                    if queues[s]:
                        share[s] = chance = 1 / (1 + np.exp(min(threshold - score[s], 60)))
                        last[s] = rate = queues[s] * (chance * (1 - chance) + 1e-20)
                        excess, slope = excess + queues[s] * chance, slope + rate
                if abs(excess) < _NEAR_ENOUGH:
                    break
                low, high = (threshold, high) if excess > 0 else (low, threshold)
                threshold += min(max(excess / slope, -_LONGEST_STEP), _LONGEST_STEP)
                if not low < threshold < high:
                    threshold = (low + high) / 2
            for s in range(len(queues)):
                last[s] /= slope
                if served[b, r] >= queued or served[b, r] <= 0:
                    share[s] = served[b, r] > 0
