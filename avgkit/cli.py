"""The ``avgkit`` command."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import avgkit
from avgkit._printing import SPELL
from avgkit.errors import AvgkitError
from avgkit.serving import quick_start, settings
from avgkit.serving.reproduce import PAPERS, reproduce


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors=SPELL)
    options = vars(_parser().parse_args(arguments))
    command = options.pop("command")
    try:
        if command != "reproduce":
            quick_start.import_jsonschema()
        if command == "lab":  # a student's own notebooks may import their own files
            from avgkit.serving import lab

            lab.serve(**options)
        else:
            with _no_imports_from_here():
                _run(command, options)
    except AvgkitError as error:
        print(f"avgkit: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("avgkit: interrupted.", file=sys.stderr)
        return 130
    return 0


def _run(command: str, options: dict[str, Any]) -> None:
    if command == "demo":
        from avgkit.serving import demo

        demo.serve(**options)
    elif command == "site":
        from avgkit.serving.site.build import build

        build(**options)
    else:
        reproduce(**options)


@contextmanager
def _no_imports_from_here() -> Iterator[None]:
    """Kernels and workers are started as ``python -c`` or ``-m``, which would prefer a file such
    as random.py in the current folder to Python's own."""
    unset = "PYTHONSAFEPATH" not in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if unset:
            del os.environ["PYTHONSAFEPATH"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="avgkit", description=avgkit.__doc__)
    parser.add_argument("--version", action="version", version=f"avgkit {avgkit.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    demo = commands.add_parser("demo", help="serve the lessons as web pages, with Voila")
    _server_options(demo, 8866)
    add = demo.add_argument
    add("--host", default="127.0.0.1", help="address to listen on (default: this machine only)")
    add("--max-visitors", type=_between(1, 2000), default=150, metavar="N",
        help="pages open at once, before the class is full (default: 150)")  # fmt: skip
    # Without fork, each waiting kernel would hold its own 160 MB of libraries.
    add("--preheat", type=_between(0, 100), default=1 if settings.FORKING else 0, metavar="N",
        help="kernels kept ready for each notebook (default: 1 on Linux, else 0)")  # fmt: skip
    add("--idle-minutes", type=_between(0.01, 1e6, float), default=120, metavar="M",
        help="stop a kernel that is unused for this long (default: 120)")  # fmt: skip

    lab = commands.add_parser("lab", help="copy the lessons to a folder and open JupyterLab")
    lab.add_argument("folder", nargs="?", type=Path, default=Path("avgkit-lessons"))
    lab.add_argument("--no-solutions", dest="solutions", action="store_false",
                     help="leave the exercises' solutions out of new copies")  # fmt: skip
    _server_options(lab, 8888)

    add = commands.add_parser("site", help="write the course as a static website").add_argument
    add("folder", type=Path, help="where to write")
    add("--live", metavar="URL", help="address of the live course, for what needs a kernel")
    add("--lessons", nargs="+", default=[], metavar="NAME", help="only these (default: all)")
    add("--no-solutions", dest="solutions", action="store_false", help="leave the solutions out")
    add("--jobs", type=_between(1, 1024), metavar="N", help="parallel workers (default: all cores)")

    add = commands.add_parser(
        "reproduce", help="recompute the papers' figures and tables"
    ).add_argument
    add("papers", nargs="*", metavar="paper", help=f"any of {', '.join(PAPERS)} (default: all)")
    add("--out", type=Path, default=Path("reproduction"), metavar="FOLDER", help="where to write")
    add("--full", action="store_true", help="use the papers' numbers of replications (slow)")
    add("--reps", type=_between(10, 10**9), metavar="N", help="use this many replications instead")
    add("--seed", type=_between(0, 2**63), default=0)
    add("--jobs", type=_between(1, 1024), default=1, metavar="N", help="parallel workers")
    add("--engel", type=Path, metavar="CSV", help="the Engel data, for Table 3 of lewbel-choi-zhou")
    return parser


def _server_options(parser: argparse.ArgumentParser, port: int) -> None:
    add = parser.add_argument
    add("--port", type=_between(1, 65535), default=port, help=f"default: {port}, or the next free")
    add("--no-browser", dest="browser", action="store_false", help="do not open a browser")


def _between(low: float, high: float, kind: type = int) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= kind(text) <= high:
            raise argparse.ArgumentTypeError(f"must be between {low:g} and {high:g}")
        return kind(text)

    return number
