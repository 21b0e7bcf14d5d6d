"""Each lesson's deck as two files: its outline, for lecture view, and its slides as a PDF."""

import json
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from avgkit.live import frames
from avgkit.live.deck import pdf, slides
from avgkit.serving.site.folder import SiteFolder


def address(notebook: str) -> str:
    """Of both files, but for their endings."""
    return f"slides/{Path(notebook).stem}"


class DeckFiles:
    def __init__(self, notebook: str, cells: list[Any], kinds: list[Any]) -> None:
        self._cells, self._kinds = cells, kinds
        self.outline, self.pdf = (f"{address(notebook)}.{end}" for end in ("json", "pdf"))

    def deck(self) -> slides.Deck:
        return slides.of_lesson(self._cells, [kind() for kind in self._kinds])

    def described(self) -> bytes:
        """With the code's version, so that it changes whenever the PDF would."""
        outline = slides.describe(self.deck())
        return json.dumps({"version": frames.code_version(), "outline": outline}).encode()

    def drawn(self) -> bytes:
        return pdf.write(self.deck())


def write_decks(site: SiteFolder, decks: list[DeckFiles], jobs: int | None) -> None:
    """The outline goes last, so that one which is up to date vouches for its PDF."""

    def is_current(deck: DeckFiles) -> bool:
        whole = site.wrote(deck.pdf) and site.wrote(deck.outline)
        return whole and (site.path / deck.outline).read_bytes() == deck.described()

    lacking = [deck for deck in decks if not is_current(deck)]
    drawn = Parallel(jobs or -1, return_as="generator")(delayed(each.drawn)() for each in lacking)
    for deck, content in zip(lacking, drawn, strict=True):
        site.write(deck.pdf, content)
        site.write(deck.outline, deck.described())
