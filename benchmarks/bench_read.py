"""Reading grows linearly: ten times the rows take about ten times as long.

Run `python benchmarks/bench_read.py`, with `--xlsx` to add workbooks, which are slow to write.
"""

import argparse
import io
import time

import numpy as np
import pandas as pd

from avgkit.datasets.reader import read_table

ROWS = (20_000, 200_000)
WRITERS = {
    "CSV": lambda frame, file: frame.to_csv(file, index=False),
    "CSV, Windows": lambda frame, file: frame.to_csv(
        file, index=False, sep=";", decimal=",", encoding="cp1252"
    ),
    "Stata": lambda frame, file: frame.to_stata(file, write_index=False, version=118),
    "xlsx": lambda frame, file: frame.to_excel(file, index=False),
}


def sample_file(kind: str, rows: int) -> bytes:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 4)), columns=["y", "x", "z1", "z2"])
    frame["age"] = rng.integers(20, 70, rows)
    frame["city"] = rng.choice(["Zürich", "Genève", "Bern"], rows)
    file = io.BytesIO()
    WRITERS[kind](frame, file)
    return file.getvalue()


def seconds(data: bytes, rows: int) -> float:
    """Processor time, which other programs on the machine disturb less than the clock."""
    start = time.process_time()
    frame = read_table(data)
    elapsed = time.process_time() - start
    assert frame.shape == (rows, 6) and frame["y"].dtype == float
    return elapsed


def measure(kind: str, repeats: int = 3) -> tuple[float, float]:
    """The best time at each size. The sizes take turns, so that both meet the same load."""
    files = {rows: sample_file(kind, rows) for rows in ROWS}
    times = [[seconds(files[rows], rows) for rows in ROWS] for _ in range(repeats)]
    small, large = np.min(times, axis=0)
    return small, large


def main(xlsx: bool = False) -> None:
    print(f"{'format':<14}{ROWS[0]:>9,} rows{ROWS[1]:>9,} rows   ratio (linear is 10)")
    for kind in WRITERS:
        if xlsx or kind != "xlsx":
            small, large = measure(kind, repeats=1 if kind == "xlsx" else 3)
            print(f"{kind:<14}{small:>12.3f} s{large:>12.3f} s{large / small:>8.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--xlsx", action="store_true", help="also time workbooks")
    main(parser.parse_args().xlsx)
