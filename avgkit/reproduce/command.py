"""Runs the chosen papers' reproductions."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from joblib import parallel_config

from avgkit._checks import unknown
from avgkit.errors import AvgkitWarning, InputError
from avgkit.reproduce import PAPERS
from avgkit.reproduce.job import Job


def reproduce(
    papers: Sequence[str],
    *,
    out: Path,
    full: bool,
    reps: int | None,
    seed: int,
    jobs: int,
    engel: Path | None,
) -> None:
    for paper in papers:
        if paper not in PAPERS:
            raise unknown(paper, PAPERS, "paper")
    if engel is not None and not engel.is_file():
        raise InputError(f"There is no file {engel}. --engel takes the path of the Engel data.")
    for paper in papers or PAPERS:
        job = Job(out / paper, full, seed, engel, reps)
        try:
            job.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write to {job.folder}: {error.strerror}.") from None
        print(f"{PAPERS[paper]}: {job.folder}", flush=True)
        with parallel_config(n_jobs=jobs), warnings.catch_warnings():
            # The runner answers an interrupt with a partial result, which must not pass for whole.
            warnings.filterwarnings("error", "Interrupted", AvgkitWarning)
            try:
                import_module(f"avgkit.reproduce.{paper.replace('-', '_')}").reproduce(job)
            except AvgkitWarning:
                raise KeyboardInterrupt from None
        text = "\n\n".join([f"# {PAPERS[paper]}", f"Seed {seed}.", *job.sections])
        (job.folder / "README.md").write_text(text + "\n", encoding="utf-8")
