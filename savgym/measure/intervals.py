"""Confidence intervals, all at 95%."""

import numpy as np
from numpy.typing import ArrayLike

Interval = tuple[float, float, float]  # an estimate, and the ends of its interval
_RESAMPLES = 2000


def mean_interval(samples: ArrayLike) -> Interval:
    """Return the mean of independent samples and its t interval's ends, infinite for one sample."""
    values = np.asarray(samples, float)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return mean, -np.inf, np.inf
    return _around(mean, values.std(ddof=1) / np.sqrt(count), count - 1)


def positive_interval(samples: ArrayLike) -> list[float] | None:
    """Return the interval for the mean of skewed, non-negative samples, such as waits.

    It is the t interval of the mean's logarithm, by the delta method. None for one sample.
    """
    mean, _, high = mean_interval(samples)
    if not np.isfinite(high):
        return None
    factor = float(np.exp((high - mean) / mean)) if mean else 1.0
    return [mean / factor, mean * factor]


def mean_over_tasks(values: np.ndarray) -> Interval:
    """Return the mean of the tasks' means and its interval. `values` is (tasks, seeds).

    NaN marks a seed that was not run. A seed's values may be correlated across tasks. If all tasks
    have the same seeds, this is the t interval of the seeds' own means. If not, the degrees of
    freedom are Satterthwaite's.
    """
    counts, means = np.isfinite(values).sum(axis=1), np.nanmean(values, axis=1)
    weights = 1 / np.sqrt(np.maximum(counts * (counts - 1), 1)) / len(values)
    errors = np.nan_to_num(values - means[:, None]) * weights[:, None]
    sizes = np.unique(counts[counts > 1])
    if not len(sizes):
        return float(means.mean()), -np.inf, np.inf
    parts = np.array([np.square(errors[counts == size].sum(axis=0)).sum() for size in sizes])
    shares = parts / parts.sum() if parts.any() else np.ones(len(parts))
    freedom = 1 / (np.square(shares) / (sizes - 1)).sum()
    return _around(float(means.mean()), float(np.linalg.norm(errors.sum(axis=0))), freedom)


def bootstrap(values: np.ndarray, less: np.ndarray | None = None) -> list[float]:
    """Return the bootstrap interval for the mean over tasks of (tasks, members, seeds) `values`.

    NaN marks a seed that was not run. Both members and seeds are resampled. The mean of `less` is
    subtracted, with the same resampled seeds but its own members.
    """
    random = np.random.default_rng(0)
    run = np.isfinite(values).any(axis=(0, 1))

    def times_drawn(size: int) -> np.ndarray:
        return random.multinomial(size, np.full(size, 1 / size), _RESAMPLES)

    def means(table: np.ndarray) -> np.ndarray:
        table, members = table[..., run], times_drawn(table.shape[1])
        sums, counts = (
            np.einsum("tms,rm,rs->rt", each, members, seeds, optimize=True)
            for each in (np.nan_to_num(table), np.isfinite(table) * 1.0)
        )
        return (sums / np.where(counts > 0, counts, np.nan)).mean(axis=1)

    seeds = times_drawn(int(run.sum()))
    drawn = means(values) - (0 if less is None else means(less))
    return np.nanquantile(drawn, [0.025, 0.975]).tolist()


def interquartile_mean(scores: np.ndarray) -> tuple[float, list[float] | None]:
    """Return the mean of the middle half of (runs, tasks) `scores`, and its interval.

    The interval is the stratified bootstrap's of Agarwal et al. (2021), which resamples the runs of
    each task apart. It is None for a single run.
    """
    runs, tasks = scores.shape
    drawn = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, runs, tasks))
    tables = np.concatenate([scores[None], scores[drawn, np.arange(tasks)]])
    ordered, cut = np.sort(tables.reshape(len(tables), -1)), scores.size // 4
    means = ordered[:, cut : scores.size - cut].mean(axis=1)
    return float(means[0]), np.quantile(means[1:], [0.025, 0.975]).tolist() if runs > 1 else None


def _around(mean: float, error: float, freedom: float) -> Interval:
    from scipy.special import stdtrit

    margin = float(stdtrit(freedom, 0.975) * error)
    return mean, mean - margin, mean + margin
