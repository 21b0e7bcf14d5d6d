"""The own-data page: ten times the rows take about ten times as long, to read and to fit.

Processor time, which other programs on the machine disturb less than the clock. `--limits` adds
the heaviest requests that the page accepts.
"""

import argparse
import gzip
import io
import os
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import openpyxl
import pandas as pd

from avgkit import read_table
from avgkit.errors import InputError
from avgkit.files.reader import MAX_BYTES
from avgkit.own_data import limits
from avgkit.own_data.answer import answer
from avgkit.own_data.choices import Choices
from avgkit.own_data.questions import QUESTIONS
from benchmarks.measure import peak_bytes, report

ROWS = (20_000, 200_000)
WORKBOOK_ROWS = 200_000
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
    """With those of the process that parses a workbook."""
    start = time.process_time() + sum(os.times()[2:4])
    task()
    return time.process_time() + sum(os.times()[2:4]) - start


def plain_text():
    """Files of about 18 MB, beside `pandas.read_csv`, which checks nothing."""
    files = {
        "six decimals": written("CSV", sample(230_000)),
        "every digit": sample(120_000).to_csv(index=False).encode(),
    }
    for kind, content in files.items():
        tasks = [partial(read_table, content), lambda file=content: pd.read_csv(io.BytesIO(file))]
        ours, theirs = np.min([[seconds(task) for task in tasks] for _ in range(3)], axis=0)
        what = f"Read {len(content) / 1e6:.0f} MB of CSV, {kind}: {ours:.2f} s; over pandas"
        report(what, ours / theirs, "×", at_most=8)


def workbooks():
    content = written("xlsx", sample(WORKBOOK_ROWS))

    def cells_alone():
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return list(book.active.iter_rows(values_only=True))

    tasks = [partial(read_table, content), cells_alone]
    ours, theirs = np.min([[seconds(task) for task in tasks] for _ in range(2)], axis=0)
    what = f"Read xlsx, {WORKBOOK_ROWS:,} rows: {ours:.2f} s; openpyxl {theirs:.2f} s"
    report(what, theirs / ours, "×", at_least=3)


def archives():
    """5 MB that unpack to 5 GB are refused for the price of the limit, not of the whole."""
    block = b"1,2\n" * 2**18
    bomb, at_limit = (gzip.compress(block) * count for count in (5000, MAX_BYTES // len(block)))

    def refuse():
        with suppress(InputError):
            read_table(bomb)

    ours, plain = (
        seconds(refuse),
        seconds(partial(gzip.GzipFile(fileobj=io.BytesIO(at_limit)).read)),
    )
    report(
        f"Refuse 5 GB of gzip in {ours:.2f} s, over unpacking 50 MB", ours / plain, "×", at_most=3
    )
    report("  its peak memory, over the limit", peak_bytes(refuse) / MAX_BYTES, "×", at_most=1.5)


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
        fit = partial(answer, data, replace(choices, question=name), "", {})
        report(f"Answer {name!r}, {len(data):,} rows by about {columns} columns", seconds(fit), "s")
        report("  its peak memory", peak_bytes(fit) / 2**20, "MB")


def main(at_limits=False):
    frames = [sample(rows) for rows in ROWS]
    print(f"Nine columns; {ROWS[0]:,} rows, then {ROWS[1]:,}")
    for kind in [kind for kind in WRITERS if kind != "xlsx"]:
        tasks = [partial(read_table, written(kind, frame)) for frame in frames]
        compare(f"Read {kind}", tasks, repeats=2)
    plain_text()
    workbooks()
    archives()
    for name in QUESTIONS:
        choices = replace(PICKS, question=name)
        compare(
            f"Answer {name!r}", [partial(answer, frame, choices, "", {}) for frame in frames], 3
        )
    if at_limits:
        heaviest()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limits", action="store_true")
    arguments = parser.parse_args()
    main(arguments.limits)
