"""The own-data page in Chromium: under `avgkit demo`, and both ways inside `avgkit lab`."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import avgkit as ak
from avgkit.files.reader import MAX_BYTES
from tests.browser import Server, Visit, wait_until

PAGE = "07_your_data.ipynb"
CASES = Path(__file__).parents[1] / "files" / "cases"
ROLES = {
    "Outcome": ["y"],
    "Endogenous regressors": ["x"],
    "Trusted instruments": ["z1", "z2"],
    "Doubtful instruments": ["z3", "z4"],
    "Controls": ["w"],
}


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    with Server("lab", str(tmp_path_factory.mktemp("lessons"))) as server:
        yield server


class Form:
    def __init__(self, visit):
        self.page, self.root = visit.page, visit.page.locator(".avgkit-own-data")

    def wait(self):
        self.page.wait_for_selector(".avgkit-own-data[aria-busy=false]")

    def shows(self, part, words):
        """Wait until one of the parts of this name has these words."""
        expect(self.root.locator(f".own-{part}")).to_contain_text([words], use_inner_text=True)

    def field(self, label):
        return self.root.get_by_label(label, exact=True)

    def press(self, label):
        self.root.get_by_role("button", name=label, exact=True).click()
        self.wait()

    def upload(self, path):
        self.root.locator("input[type=file]").set_input_files(path)
        self.wait()

    def pick(self, roles, names=None):
        for label, columns in roles.items():
            for column in columns:
                self.field(label).select_option(value=(names or {}).get(column, column))

    def download(self, label, folder):
        with self.page.expect_download() as download:
            self.press(label)
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path

    def averages(self, folder, names=("Intercept", "w", "x")):
        return pd.read_csv(self.download("CSV", folder), index_col=0)["average"][list(names)]


def run(script):
    """What a downloaded script prints in a Python of its own, and its averages."""
    code = f"import runpy; print(*runpy.run_path({script.name!r})['result'].params)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=script.parent, text=True)
    return printed, [*map(float, printed.splitlines()[-1].split())]


def averaged(data, **options):
    return ak.average_gmm(ak.iv("y ~ w + [x ~ z1 + z2]", data, **options), "z3 + z4")


def test_a_windows_file_gives_the_numbers_of_the_library(browser, demo, iv_data, tmp_path):
    names = {"y": "Löhne (€)", "x": "années d'études", "group": "région"}
    path, expected = tmp_path / "thèse.csv", averaged(iv_data, cluster="group")
    iv_data.rename(columns=names).to_csv(
        path, index=False, sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n"
    )
    with Visit(browser, demo.url(PAGE)) as visit:
        form = Form(visit)
        form.shows("beneath", "educ is 0.0732")
        form.upload(path)
        form.shows("source", "400 rows, 9 columns")
        form.shows("preview", "Löhne (€)")
        form.shows("notes", "Windows-1252")

        form.pick(ROLES | {"Clusters": ["group"], "Controls": ["w", "x"]}, names)
        form.press("Estimate")
        form.shows("error", "both a control and endogenous")
        form.press(f"Remove {names['x']} from Controls")
        form.press("Estimate")
        form.shows("beneath", f"{names['x']} is {expected.params['x']:.4f}")
        form.root.get_by_text("Details:").click()
        form.shows("weights", f"error in {names['x']}, at worst")
        form.shows("report", str(expected.j_tests["aggressive"]))
        expect(form.root.locator("img")).not_to_have_js_property("naturalWidth", 0)

        averages = form.averages(tmp_path, ["Intercept", "w", names["x"]])
        assert np.allclose(averages, expected.params, rtol=1e-10, atol=0)
        for label, start in [("LaTeX", rb"\begin"), ("PDF", b"%PDF"), ("PNG", b"\x89PNG")]:
            assert form.download(label, tmp_path).read_bytes().startswith(start)
        script = form.download("Script", tmp_path)
        assert not visit.problems

    printed, params = run(script)
    assert f"{expected.params['x']:.4f}" in printed.split()
    assert np.allclose(params, expected.params, rtol=1e-10)


def test_a_thesis_on_a_weighted_panel(browser, demo, tmp_path):
    rng, rows = np.random.default_rng(3), 500 * 5
    panel = pd.DataFrame(rng.standard_normal((rows, 3)), columns=["w", "z1", "z2"])
    unit, year, error = np.arange(rows) // 5, np.arange(rows) % 5, rng.standard_normal(rows)
    effect = rng.standard_normal(500)[unit] + 0.3 * year
    panel["x"] = panel.sum(axis=1) + effect + error + rng.standard_normal(rows)
    panel["sales"] = np.exp(5 + 0.2 * panel["x"] + effect + 0.3 * error) * (
        np.arange(rows) % 99 > 0
    )
    panel = panel.round(3).assign(
        firm=unit + 1000, year=year + 2010, staff=rng.integers(1, 99, rows)
    )
    total = panel.drop(columns=["firm", "year"]).sum().to_frame().T.assign(firm="Total")
    pd.concat([panel, total]).to_excel(path := tmp_path / "thesis.xlsx", index=False)
    kept = panel[(panel["year"] >= 2011) & (panel["sales"] > 0)]
    design = {"weights": "staff", "absorb": ["firm", "year"], "cluster": "firm"}
    expected = ak.average_gmm(ak.iv("np.log(sales) ~ w + [x ~ z1]", kept, **design), "z2")

    with Visit(browser, demo.url(PAGE)) as visit:
        form = Form(visit)
        button = form.root.get_by_role("button", name="Estimate").bounding_box()
        assert button["y"] + button["height"] < 800
        form.upload(path)
        form.shows("notes", "Row 2502 is labelled 'Total'")
        form.press("Leave out row 2502")
        form.shows("source", "2,500 rows")
        expect(form.root.locator(".own-notes")).to_be_empty()
        form.root.get_by_text("More: fixed effects").click()
        form.pick(
            ROLES
            | {
                "Outcome": ["log(sales)"],
                "Trusted instruments": ["z1"],
                "Doubtful instruments": ["z2"],
                "Clusters": ["firm"],
                "Fixed effects": ["firm", "year"],
                "Row weights": ["staff"],
                "Keep only rows where": ["year"],
                "Test for year": ["is at least"],
                "Value for year": ["2011"],
            }
        )
        form.press("Estimate")
        zeros = 2000 - len(kept)
        lower, upper = expected.conf_int().loc["x"]
        form.shows("beneath", f"x is {expected.params['x']:.4f}")
        form.shows("beneath", f"from {lower:.4f} to {upper:.4f}")
        form.shows("headline", f"{len(kept):,} of 2,500 rows")
        form.shows("headline", f"500 by the filter, {zeros} where sales has no log")
        form.shows("headline", f"{ak.adapt(expected, 'x').estimate:.4f}")
        wait_until(lambda: 0 <= form.root.locator(".own-headline").bounding_box()["y"] < 700)
        expect(form.field("Value for year")).to_have_value("2011")
        assert np.allclose(form.averages(tmp_path, ["w", "x"]), expected.params, rtol=1e-6, atol=0)
        script = form.download("Script", tmp_path)
        assert not visit.problems
    assert np.allclose(run(script)[1], expected.params, rtol=1e-6, atol=0)


def test_awkward_text_is_shown_and_an_ambiguous_file_settled(browser, demo, iv_data, tmp_path):
    names = {"x": "<b>$x_1$</b>", "w": r"\(w\) <img src=w>", "z3": "=`z`%"}
    data = iv_data.rename(columns=names).astype({names["w"]: object})
    data.loc[3, names["w"]] = "<u>$none$</u>"
    data.to_csv(path := tmp_path / "$a$ & b.csv", index=False)
    with Visit(browser, demo.url(PAGE), (390, 844)) as visit:
        form = Form(visit)
        form.upload(path)
        form.pick(ROLES, names)
        form.press("Estimate")
        form.shows("error", "'<u>$none$</u>' on line 5")
        form.shows("named", "Words for missing")
        form.field("Words for missing").fill("<u>$none$</u>")
        form.press("Read again")
        form.press("Estimate")
        expected = averaged(iv_data.drop(index=3)).params["x"]
        form.shows("beneath", f"{names['x']} is {expected:.4f}")
        form.root.get_by_text("Details:").click()
        form.shows("report", names["w"])
        form.shows("chips", names["w"])

        form.root.get_by_label("I have many instruments").check()
        expect(form.root.get_by_text("The choices have changed")).to_be_visible()
        form.field("Instruments").select_option(label="All 3 of z…")
        form.press("Estimate")
        form.shows("weights", "combines 3 estimates")
        assert not form.root.locator("u, b:text-is('$x_1$'), img[src=w], mjx-container").count()
        assert visit.page.evaluate("document.body.scrollWidth <= 390")
        assert not visit.problems


@pytest.fixture(scope="module")
def largest(tmp_path_factory):
    """A file of exactly the limit, and the average on it. Long remarks keep the reading short."""
    rng, rows = np.random.default_rng(1), 20_000
    data = pd.DataFrame(rng.standard_normal((rows, 5)), columns=["w", "z1", "z2", "z3", "z4"])
    data["x"] = data.sum(axis=1) + rng.standard_normal(rows)
    data["y"] = data["x"] + rng.standard_normal(rows)
    spare = MAX_BYTES - len(data.assign(remark="").to_csv(index=False, lineterminator="\n"))
    data["remark"] = ["r" * (spare // rows + (row < spare % rows)) for row in range(rows)]
    path = tmp_path_factory.mktemp("large") / "large.csv"
    data.to_csv(path, index=False, lineterminator="\n")
    assert path.stat().st_size == MAX_BYTES
    return path, averaged(data).params


@pytest.mark.parametrize("route", ["demo", "lab"])
def test_50_mb_arrive_and_a_byte_more_is_not_sent(browser, route, request, largest, tmp_path):
    path, expected = largest
    Path(larger := tmp_path / "larger.csv").write_bytes(path.read_bytes() + b"\n")
    with Visit(browser, request.getfixturevalue(route).url(PAGE)) as visit:
        form = Form(visit)
        form.upload(path)
        form.shows("source", "20,000 rows")
        form.pick(ROLES)
        form.upload(larger)
        form.shows("error", "was not sent. The file is larger than the limit of 50 MB")
        form.press("Estimate")
        assert np.allclose(form.averages(tmp_path), expected, rtol=1e-10, atol=0)
        assert not visit.problems


def test_the_page_works_in_jupyterlab(browser, lab, iv_data, tmp_path):
    iv_data.to_excel(path := tmp_path / "mine.xlsx", index=False)
    with Visit(browser, lab.url(PAGE, route="lab/tree"), (1400, 1000), ".jp-Notebook img") as visit:
        form, page = Form(visit), visit.page
        page.locator("#jp-main-statusbar").get_by_text("| Idle").wait_for()
        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        page.wait_for_selector(".avgkit-live")
        form.upload(path)
        form.pick(ROLES | {"Controls": []})
        form.field("Controls").focus()
        for key in ("ArrowDown", "ArrowDown", "ArrowUp", "Enter"):  # only Enter adds a column
            page.keyboard.press(key)
        form.press("Estimate")
        assert np.allclose(form.averages(tmp_path), averaged(iv_data).params, rtol=1e-10, atol=0)
        expect(page.locator(".own-explore .avgkit-sentence")).to_contain_text("estimate of x")


def test_a_code_for_missing_wages_is_one_button_from_the_right_number(browser, demo, tmp_path):
    path = Path(shutil.copy(CASES / "code_999999.csv", tmp_path))
    clean = pd.read_csv(path).query("INCWAGE != 999999")
    expected = ak.average_gmm(ak.iv("np.log(INCWAGE) ~ [EDUC ~ Z1]", clean), "Z2")
    right = ak.adapt(expected, "EDUC").estimate
    assert expected.params["EDUC"] == pytest.approx(0.087, abs=0.0005)
    with Visit(browser, demo.url(PAGE)) as visit:
        form = Form(visit)
        form.upload(path)
        form.shows("preview", "999999")  # the largest wage
        roles = ["Outcome", "Endogenous regressors", "Trusted instruments", "Doubtful instruments"]
        form.pick(dict(zip(roles, [["log(INCWAGE)"], ["EDUC"], ["Z1"], ["Z2"]], strict=True)))
        form.press("Estimate")
        form.shows("cautions", "'INCWAGE' is 999999 in 48 rows")
        form.press("Treat 999999 as missing in INCWAGE")
        form.shows("headline", f"EDUC is {right:.4f}")
        form.shows("headline", "48 for a missing value in INCWAGE")
        form.shows("table", f"{right:.4f}")
        expect(form.root.locator(".own-cautions")).to_be_empty()
        script = form.download("Script", tmp_path)
        assert not visit.problems
    printed, averages = run(script)
    assert float(printed.split()[0]) == pytest.approx(right, rel=1e-10)
    assert np.allclose(averages, expected.params, rtol=1e-10, atol=0)
