"""The one Monte Carlo runner: seeded chunks of bounded size, in parallel through joblib."""

from collections.abc import Callable, Iterator
from typing import TypedDict

import numpy as np

from avgkit._checks import check_count
from avgkit._running import one_thread, progress_bar
from avgkit.errors import warn
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.simulation import Simulation
from avgkit.montecarlo.tally import Tally

Batch = Callable[[np.random.Generator, int], Draws]
KEPT_NUMBERS = 3_000_000  # errors kept whole for quantiles (24 MB), unless ...
KEPT_REPS = 2_000  # ... that is fewer replications than this


class RunOptions(TypedDict, total=False):
    """What every design's ``simulate`` passes on to `run`."""

    n_jobs: int | None
    progress: bool
    keep: int | None


def run(
    batch: Batch,
    layout: Layout,
    *,
    reps: int,
    seed: int,
    chunk: int = 250,
    n_jobs: int | None = None,
    progress: bool = True,
    keep: int | None = None,
) -> Simulation:
    """Call ``batch(rng, count)`` until there are ``reps`` replications, and total them.

    Each chunk has a random stream of its own and totals are added in order, so a seed gives
    the same numbers with any ``n_jobs``. The default follows `joblib.parallel_config`. A run
    longer than two seconds shows a bar, and an interrupt returns what is done. ``keep`` is how
    many replications are kept whole, for quantiles.
    """
    from joblib import Parallel, delayed

    if keep is None:
        keep = max(KEPT_REPS, KEPT_NUMBERS // int(np.prod(layout.shape)))
    check_count("keep", keep, least=0)
    jobs = (
        delayed(_chunk)(batch, layout, rng, count, keep - start)
        for start, count, rng in streams(reps, seed, chunk)
    )
    total, interrupted = None, False
    with progress_bar(reps, shown=progress) as bar:
        try:
            for tally in Parallel(n_jobs=n_jobs, return_as="generator")(jobs):
                total = tally if total is None else total.plus(tally)
                bar.update(tally.reps)
        except KeyboardInterrupt:
            if total is None:
                raise
            interrupted = True
            warn(f"Interrupted: the result holds the first {total.reps:,} replications.")
    assert total is not None
    _report_failures(total)
    return Simulation(layout, total, interrupted)


def streams(reps: int, seed: int, chunk: int) -> Iterator[tuple[int, int, np.random.Generator]]:
    """For each chunk: its first replication, its size and its generator."""
    check_count("reps", reps)
    check_count("seed", seed, least=0)
    check_count("chunk", chunk)
    starts = enumerate(range(0, reps, chunk))
    return ((start, min(chunk, reps - start), stream(seed, number)) for number, start in starts)


def stream(seed: int, number: int = 0) -> np.random.Generator:
    """The generator of a run's first chunk, or of a later one."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _chunk(batch: Batch, layout: Layout, rng: np.random.Generator, count: int, keep: int) -> Tally:
    with one_thread():
        return Tally.of(batch(rng, count), layout, keep)


def _report_failures(total: Tally) -> None:
    if failed := total.reps - int(total.sums["count"].min()):
        cause = "".join(f" Most often: {text}" for text, _ in total.causes.most_common(1))
        warn(
            f"{failed:,} of {total.reps:,} replications failed at the worst setting, and are left "
            f"out there for every estimator. See .failures.{cause}"
        )
