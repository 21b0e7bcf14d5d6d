"""The own-data page: ten times the rows take about ten times as long, to read and to fit.

Processor time, which other programs on the machine disturb less than the clock. `--xlsx` adds
workbooks, which are slow to write, and `--limits` the heaviest requests that the page accepts.
"""

import argparse
import io
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from avgkit import read_table
from avgkit.files.reader import MAX_BYTES
from avgkit.own_data import limits
from avgkit.own_data.answer import answer
from avgkit.own_data.choices import Choices
from avgkit.own_data.questions import QUESTIONS
from benchmarks.measure import peak_bytes, report

ROWS = (20_000, 200_000)
LINEAR = 15  # ten, with room for caches that the larger file outgrows
WRITERS = {
    "CSV": lambda frame, file: frame.to_csv(file, index=False, float_format="%.6f"),
    "Windows CSV": lambda frame, file: frame.to_csv(
        file, index=False, float_format="%.6f", sep=";", decimal=",", encoding="cp1252"
    ),
    "Stata": lambda frame, file: frame.to_stata(file, write_index=False, version=118),
    "xlsx": lambda frame, file: frame.to_excel(file, index=False),
}
PICKS = Choices(
    outcome=["y"],
    endogenous=["x"],
    controls=["w"],
    instruments=["z0", "z1"],
    doubtful=["z2", "z3"],
    second=["z2", "z3"],
    optional=["city"],
    focus=["x"],
    series=["z0", "z1"],
    cluster=["firm"],
)


def sample(rows, instruments=4):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, instruments))).add_prefix("z")
    w, error = rng.normal(size=(2, rows))
    x = data.sum(axis=1) + w + error + rng.normal(size=rows)
    city = rng.choice(["Zürich", "Genève", "Bern"], rows)
    return data.assign(w=w, x=x, y=x + w + error, city=city, firm=np.arange(rows) // 10)


def written(kind, frame):
    WRITERS[kind](frame, file := io.BytesIO())
    return file.getvalue()


def seconds(task):
    start = time.process_time()
    task()
    return time.process_time() - start


def compare(what, tasks, repeats):
    """The best time at each size. The sizes take turns, so that both meet the same load."""
    small, large = np.min([[seconds(task) for task in tasks] for _ in range(repeats)], axis=0)
    report(f"{what}: {small:.3f} s, then {large:.3f} s", large / small, "×", at_most=LINEAR)


def heaviest():
    text = written("CSV", sample(800_000))[:MAX_BYTES]
    read = partial(read_table, text[: text.rindex(b"\n")])
    report("Read 50 MB of CSV", seconds(read), "s")
    columns = limits.MODEL_COLUMNS
    data = sample(limits.MODEL_CELLS // columns, columns - 3 - limits.OPTIONAL)
    extra = np.random.default_rng(1).normal(size=(len(data), limits.OPTIONAL))
    names, data = list(data.filter(like="z")), data.join(pd.DataFrame(extra).add_prefix("c"))
    rest, last = names[: -limits.DOUBTFUL], names[-limits.DOUBTFUL :]
    wide = replace(PICKS, instruments=rest, doubtful=last, second=last)
    every = replace(PICKS, instruments=names, optional=list(data.filter(regex=r"c\d")))
    curved = replace(PICKS, series=names[:4], controls=names[4:127])
    cases = {"doubtful": wide, "two sets": wide, "controls": every, "form": curved, "many": every}
    for name, choices in cases.items():
        fit = partial(answer, data, replace(choices, question=name), "")
        report(f"Answer {name!r}, {len(data):,} rows by about {columns} columns", seconds(fit), "s")
        report("  its peak memory", peak_bytes(fit) / 2**20, "MB")


def main(xlsx=False, at_limits=False):
    frames = [sample(rows) for rows in ROWS]
    print(f"Nine columns; {ROWS[0]:,} rows, then {ROWS[1]:,}")
    for kind in [kind for kind in WRITERS if xlsx or kind != "xlsx"]:
        tasks = [partial(read_table, written(kind, frame)) for frame in frames]
        compare(f"Read {kind}", tasks, repeats=1 if kind == "xlsx" else 2)
    for name in QUESTIONS:
        choices = replace(PICKS, question=name)
        compare(f"Answer {name!r}", [partial(answer, frame, choices, "") for frame in frames], 3)
    if at_limits:
        heaviest()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--xlsx", action="store_true")
    parser.add_argument("--limits", action="store_true")
    arguments = parser.parse_args()
    main(arguments.xlsx, arguments.limits)
