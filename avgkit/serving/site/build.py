"""Writes the site: the frames first, on every core, and the pages once they have them."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from joblib import Parallel, delayed
from tqdm import tqdm

from avgkit._checks import unknown
from avgkit.errors import InputError
from avgkit.serving import lessons as course
from avgkit.serving.site.decks import write_decks
from avgkit.serving.site.folder import SiteFolder
from avgkit.serving.site.grid import draw_file
from avgkit.serving.site.homework import shows_solutions
from avgkit.serving.site.pages import Page, assets, page_name


def build(
    folder: Path,
    *,
    live: str | None,
    lessons: Sequence[str],
    jobs: int | None,
    solutions: bool = True,
) -> None:
    """``lessons`` are notebooks' names or numbers; none means all."""
    if live is not None and urlsplit(live).scheme not in ("http", "https"):
        raise InputError(f"--live takes an address that starts with https://, not {live!r}.")
    chosen = _notebooks(lessons)
    try:
        if not solutions:  # an earlier build's other pages must lose theirs too
            solved = [p for p in course.notebooks() if shows_solutions(folder / page_name(p.name))]
            chosen = sorted({*chosen, *solved})
        pages = [Page(path, solutions=solutions) for path in chosen]
        _write(SiteFolder(folder), pages, live, jobs, whole=not lessons)
    except OSError as error:
        raise InputError(f"Cannot write the site to {folder}: {error.strerror}.") from None
    print(f"The site is in {folder}. To see it, run `python -m http.server` there.")


def _write(
    site: SiteFolder, pages: list[Page], live: str | None, jobs: int | None, whole: bool
) -> None:
    contents = assets()
    version = hashlib.sha256(repr(contents).encode()).hexdigest()[:8]  # past a browser's cache
    contents |= {page.name: page.html(live, version).encode() for page in pages}
    files = {
        name: (grid.kind, frames)
        for page in pages
        for grid in page.grids
        for name, frames in grid.files().items()
    }
    decks = [page.deck for page in pages if page.grids]
    names = [*contents, *files, *(name for deck in decks for name in (deck.outline, deck.pdf))]
    site.claim(names)
    lacking = {name: work for name, work in files.items() if not site.wrote(name)}
    total, left = (sum(len(frames) for _, frames in each.values()) for each in (files, lacking))
    print(f"{len(pages)} pages and {total:,} pictures, of which {left:,} are to draw.", flush=True)
    with tqdm(total=total, initial=total - left, unit=" pictures", disable=not left) as progress:
        workers = Parallel(jobs or -1, return_as="generator_unordered", batch_size=1)
        for name, content in workers(delayed(draw_file)(n, *work) for n, work in lacking.items()):
            site.write(name, content)
            progress.update(len(files[name][1]))
    write_decks(site, decks, jobs)
    for name, content in contents.items():
        site.write(name, content)
    if whole:
        site.keep_only(names)


def _notebooks(names: Sequence[str]) -> list[Path]:
    every = sorted(course.folder().glob("*.ipynb"))
    chosen = {every[0]} if names else set(every)  # the start page is always written
    for name in names:
        found = [p for p in every if name in (p.name, p.stem, p.name[:2], p.name[:2].lstrip("0"))]
        if not found:
            raise unknown(name, [path.stem for path in every], "lesson")
        chosen.update(found)
    return sorted(chosen)
