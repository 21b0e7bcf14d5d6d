"""What the imported avgkit offers, as plain values. `tools/pin_release.py` stores a release's."""

import argparse
import ast
import inspect
import re
import textwrap
from importlib import import_module

import nbformat
import numpy as np

import avgkit as ak
from avgkit import cli, explorers
from avgkit.live.links import anchor
from avgkit.plots import style
from tests.released import examples

MODULES = ["risk", "designs", "datasets", "errors", "exercises", "explorers", "plots.style"]
FOR_TEACHERS = ["Explorer", "Slider", "Steps", "Choice", "Switch", "Samples", "Step"]


def owners(results):
    """Everything that has public names: the modules, their classes, and what comes back."""
    modules = {name: import_module(f"avgkit.{name}") for name in MODULES}
    classes = {name: getattr(ak.designs, name) for name in ak.designs.__all__}
    classes |= {name: getattr(explorers, name) for name in FOR_TEACHERS}
    classes = {name: each for name, each in classes.items() if inspect.isclass(each)}
    plot = results["average_gmm"].plot()
    drawing = {"plot": plot, "panel": plot.panels[0], "Style": style.SAFE}
    made = results | examples.parts(results) | {"Rule": ak.risk.Rule.of("optimal")}
    return {"ak": ak, "pairs": ak.pairs} | modules | made | drawing | classes


def default_text(value):
    """A style or a function goes by its name, and an array by its values."""
    if isinstance(value, style.Style):
        return next(name for name, each in vars(style).items() if each is value)
    if isinstance(value, np.ndarray):
        return "[" + ",".join(f"{number:g}" for number in value.ravel()) + "]"
    if callable(value):
        return value.__name__
    return repr(value)


def arguments(function):
    """As in a def, but in a list: ``["model", "*", "cov='robust'"]``."""
    written = []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in written):
            written.append("*")
        if each.kind is each.VAR_POSITIONAL:
            written.append(f"*{name}")
        elif each.kind is each.VAR_KEYWORD:
            written.append(f"**{name}")
        elif each.default is each.empty:
            written.append(name)
        else:
            written.append(f"{name}={default_text(each.default)}")
    return written


def flags():
    """For each command and flag, how many values it takes, and what holds when it is left out."""
    (commands,) = [each for each in cli._parser()._actions if each.dest == "command"]
    return {
        f"{command} {name}": f"{action.nargs} {action.default}"
        for command, parser in commands.choices.items()
        for action in parser._actions
        for name in action.option_strings or [action.dest]
        if action.default is not argparse.SUPPRESS
    }


def figure(kind):
    """Each scene is given by its address, and by how its settings differ from the defaults."""
    defaults = kind.changed({})

    def changes(settings):
        return dict(sorted(kind.changed(settings).items() - defaults.items()))

    return {
        "name": kind.name,
        "defaults": defaults,
        "omitted": changes(kind.omitted),
        "scenes": {
            name: [anchor(kind.name, name), changes(scene)] for name, scene in kind.scenes.items()
        },
    }


def cells(notebook):
    """A lesson's code cells and then its solutions, as pairs of a title and the code.

    What is shown under a solution follows it as a comment.
    """
    every = nbformat.read(notebook, 4).cells
    code = [cell.source for cell in every if cell.cell_type == "code"]
    solutions = []
    for cell in every:
        if "solution" in cell.metadata.get("tags", []):
            solution, *shown = re.findall(
                r"```(?:python|text)\n(.*?)^```", cell.source, re.S | re.M
            )
            solutions.append(solution + textwrap.indent("".join(shown), "# "))
    return [
        (f"{title} {number}", text.strip())
        for title, texts in (("cell", code), ("solution", solutions))
        for number, text in enumerate(texts, 1)
    ]


def figures_in(code):
    """The calls that make figures, in order, with their opening settings."""
    calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    return [ast.unparse(call) for call in calls if ast.unparse(call.func) in explorers.__all__]
