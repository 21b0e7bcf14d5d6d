"""A form for a paper's two estimates. It holds numbers and ticks only, and evaluates nothing."""

from typing import Any

import ipywidgets as widgets

from avgkit._printing import html_text
from avgkit.errors import AvgkitError
from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.methods.one_coefficient.estimator import adapt_pair
from avgkit.results.report import html_table

# It opens on Dobkin, Finkelstein, Kluender and Notowidigdo (2018), as MissAdapt gives them.
FIELDS = {
    "safe": ("Safe estimate", 2217.23),
    "safe_error": ("Its standard error", 257.40),
    "restricted": ("Restricted estimate", 2408.84),
    "restricted_error": ("Its standard error", 220.61),
    "efficient": ("The restricted one is efficient", False),
    "covariance": ("Or their covariance", 44722.6),
    "bounded": ("I can bound the bias", False),
    "bound": ("Its size is at most", 100.0),
}


class PaperForm:
    """Type two estimates and their standard errors, and read the soft threshold's answer."""

    def __init__(self) -> None:
        self.widgets = {name: _field(*field) for name, field in FIELDS.items()}
        self._answer = widgets.HTML().add_class("avgkit-form-answer")
        entries = list(self.widgets.values())
        pairs = [widgets.VBox(entries[j : j + 2]) for j in range(0, len(entries), 2)]
        columns = {"grid_template_columns": "repeat(auto-fit, minmax(310px, 1fr))"}
        grid = widgets.GridBox(pairs, layout=columns | {"grid_gap": "12px 24px"})
        self._box = widgets.VBox(
            [grid, self._answer], layout={"max_width": "760px", "grid_gap": "12px"}
        )
        for widget in entries:
            widget.observe(self._update, "value")
        self._update()

    def _update(self, change: object = None) -> None:
        given = {name: widget.value for name, widget in self.widgets.items()}
        self.widgets["covariance"].disabled = given["efficient"]
        self.widgets["bound"].disabled = not given["bounded"]
        try:
            self.sentences, table = _answer(given)
        except AvgkitError as error:
            self.sentences, table = [str(error)], ""
        words = "".join(f"<p>{html_text(sentence)}</p>" for sentence in self.sentences)
        self._answer.value = (
            "<div class='avgkit-report jp-RenderedHTMLCommon' style='line-height:1.5'>"
            f"<div role='status'>{words}</div><div style='overflow-x:auto'>{table}</div></div>"
        )

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The live form, and its entries and answer for a reader who has no kernel."""
        entries = "; ".join(
            f"{widget.description.lower()}: {widget.value:g}"
            for widget in self.widgets.values()
            if isinstance(widget, widgets.FloatText) and not widget.disabled
        )
        bundle = self._box._repr_mimebundle_(**options) | {
            "text/plain": " ".join(self.sentences),
            "text/html": f"<p><i>The form holds {entries}.</i></p>{self._answer.value}",
        }
        return bundle, {"avgkit-form": True}  # so that a saved notebook keeps the answer in view


def _field(label: str, value: float) -> Any:
    look = {"description": label, "layout": {"width": "auto"}}
    if isinstance(value, bool):
        return widgets.Checkbox(value, indent=False, **look)
    return widgets.FloatText(
        value, continuous_update=True, style={"description_width": "150px"}, **look
    )


def _answer(given: dict[str, Any]) -> tuple[list[str], str]:
    """The sentences, and the table as HTML."""
    pair = Pair.of_numbers(
        (given["safe"], given["restricted"]),
        (given["safe_error"], given["restricted_error"]),
        None if given["efficient"] else given["covariance"],
    )
    found = adapt_pair(pair)
    sentences = [
        f"Report {found.written(found.estimate)}. The estimates disagree by T = "
        f"{pair.statistic:.2f} and the threshold is {found.threshold:.2f}, so the restricted one "
        f"gets weight {found.weight:.2f}.",
        found.interval_sentence(),
    ]
    if given["bounded"] and given["bound"] >= 0:
        limits = found.conf_int(bias_bound=given["bound"]).iloc[0]
        sentences.append(
            f"If the bias is at most {given['bound']:g}, it is [{found.written(*limits)}]."
        )
    elif given["bounded"]:
        sentences.append("A bound on the size of the bias must be 0 or more.")
    table = found.comparison.map("{:.2f}".format)
    table["estimate"] = found.comparison["estimate"].map(found.written)
    return [*sentences, *found.notes], html_table(table)
