"""Timing helpers. Every benchmark prints what it measured beside its target."""

import statistics
import time
import tracemalloc


def best_time(function, repeat=3):
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(function):
    """The most memory that Python and numpy held at once, beyond what they held before."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(what, value, unit="", *, at_most=None, at_least=None):
    verdict = ""
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    print(f"{what:<68}{value:>10.4g} {unit:<4} {verdict}", flush=True)


def slider_median(visit, label, moves=20, figure=0, settle=False):
    """Median milliseconds from slider to picture, over steps that mostly reach new values."""
    visit.settle(figure)
    times, key = [], None
    for _ in range(moves):
        low, now, high = visit.position(label, figure)
        if key is None or now in (low, high):
            key = "ArrowRight" if high - now >= now - low else "ArrowLeft"
        times.append(visit.move(label, key, figure))
        if settle:
            visit.settle(figure)
    return statistics.median(times)
