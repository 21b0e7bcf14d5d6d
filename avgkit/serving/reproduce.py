"""`avgkit reproduce`: runs ``reproduce(job)`` in each chosen method's ``reproduce.py``."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from avgkit._checks import unknown
from avgkit.errors import AvgkitWarning, InputError

# By its name on the command line: the method's folder, and the paper.
PAPERS = {
    "cheng-liao-shi": ("doubtful_instruments", "Cheng, Liao and Shi (2015)"),
    "lewbel-choi-zhou": ("doubly_robust", "Lewbel, Choi and Zhou (2019)"),
    "zhang": ("model_averaging", "Zhang"),
    "shi": ("semiparametric", "Shi"),
    "chen-jacho-chavez-linton": ("many_estimators", "Chen, Jacho-Chávez and Linton"),
}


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
    from joblib import parallel_config

    from avgkit.montecarlo.reproduction import Job  # loads matplotlib

    for paper in papers:
        if paper not in PAPERS:
            raise unknown(paper, PAPERS, "paper")
    if engel is not None and not engel.is_file():
        raise InputError(f"There is no file {engel}. --engel takes the path of the Engel data.")
    for paper in papers or PAPERS:
        method, title = PAPERS[paper]
        job = Job(out / paper, full, seed, engel, reps)
        try:
            job.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write to {job.folder}: {error.strerror}.") from None
        print(f"{title}: {job.folder}", flush=True)
        with parallel_config(n_jobs=jobs), warnings.catch_warnings():
            # The runner answers an interrupt with a partial result, which must not pass for whole.
            warnings.filterwarnings("error", "Interrupted", AvgkitWarning)
            try:
                import_module(f"avgkit.methods.{method}.reproduce").reproduce(job)
            except AvgkitWarning:
                raise KeyboardInterrupt from None
        text = "\n\n".join([f"# {title}", f"Seed {seed}.", *job.sections])
        (job.folder / "README.md").write_text(text + "\n", encoding="utf-8")
