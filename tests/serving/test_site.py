"""`avgkit site`: lesson 1 on a small grid, under a sub-path of a plain file server."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from avgkit.cli import main
from avgkit.errors import InputError
from avgkit.explorers import DoubtfulExplorer
from avgkit.live.controls import Slider, Steps
from avgkit.serving.site.folder import SiteFolder
from avgkit.serving.site.pages import Page
from tests.browser import Visit, file_server, wait_until_live
from tests.live.lecturing import check_it_fills_the_screen, give_the_lecture, pages_of
from tests.serving.small_site import LIVE, NOTEBOOKS, build

FIRST, LEAD = "01_doubtful_instruments", DoubtfulExplorer.controls[0].label


def says(visit, **settings):
    sentence = visit.figure().locator(".avgkit-sentence")
    expect(sentence).to_have_text(DoubtfulExplorer(**settings).sentence)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_notebook_becomes_a_page_with_a_grid_of_bounded_size(path):
    page = Page(path)
    html = page.html(None, "")
    assert not re.search(r'href="[^"]*\.ipynb|(src|<link[^>]*href)="https?:', html)
    prose = re.sub(r"<(script|pre|code)\b.*?</\1>", "", html, flags=re.S)
    assert not re.search(r"\\[a-zA-Z]{2,}|\$\$", prose)
    assert ("This form needs" in html) == (path.name[:2] in ("07", "08"))
    assert bool(page.grids) == (path.name[:2] != "07")
    for grid in page.grids:
        sliders = [c for c in grid.kind.controls if isinstance(c, Slider | Steps) and not c.drawer]
        assert all(len(grid.values[each.name]) >= 2 for each in sliders)
        assert sum(map(len, grid.files().values())) <= 14_000, grid.kind


def test_the_site_shows_the_live_figures_picture(browser, address, demo):
    with Visit(browser, f"{address}/index.html", ready="a img") as visit:
        visit.page.locator("a img").first.click()
        wait_until_live(visit.page)
        for label in (LEAD, "strength"):
            visit.drag(label, 1)
        visit.figure().get_by_role("button", name="Another sample").click()
        expect(visit.page).to_have_url(re.compile(rf"course/{FIRST}\.html\?.*&d=10&.*samples=100"))
        visit.settle()
        query, drawn = visit.page.url.partition("?")[2], visit.picture().inner_html()
        with Visit(browser, demo.url(f"{FIRST}.ipynb", query)) as live:
            expect(live.figure().locator(".avgkit-sentence")).to_have_text(visit.sentence())
            live.settle()
            assert live.picture().inner_html().splitlines() == drawn.splitlines()
        assert not visit.problems


def test_scenes_folds_and_formulas_need_no_kernel(browser, address):
    with Visit(browser, f"{address}/{FIRST}.html") as visit:
        figure, page = visit.figure(), visit.page
        for name, scene in DoubtfulExplorer.scenes.items():
            figure.get_by_role("button", name=name, exact=True).click()
            says(visit, **scene)
        figure.get_by_role("button", name="More settings").click()
        onward = figure.get_by_role("link", name="Open the live course")
        expect(onward).to_have_attribute("href", LIVE.format(notebook=f"{FIRST}.ipynb"))
        page.get_by_text("Show code").first.click()
        expect(page.locator("details[open] pre")).to_be_visible()
        above, below = (
            each.bounding_box() for each in page.locator("mfrac").first.locator("> *").all()
        )
        assert above["y"] + above["height"] <= below["y"]
        assert not visit.problems


def test_the_site_has_the_whole_deck_and_holds_its_slides_as_a_file(browser, address, site):
    with Visit(browser, f"{address}/{FIRST}.html", size=(1920, 1080)) as visit:
        slides = give_the_lecture(visit.page, NOTEBOOKS[1])
        visit.figure().get_by_role("button", name="Share").click()
        with visit.page.expect_download() as download:
            visit.figure().get_by_role("button", name="Slides").click()
        held = (site / "slides" / f"{FIRST}.pdf").read_bytes()
        assert download.value.path().read_bytes() == held and pages_of(held) == slides
        assert not visit.problems


def test_a_figure_embedded_in_another_origins_page_fills_its_frame(browser, address, tmp_path):
    with Visit(browser, f"{address}/{FIRST}.html?figure=dimension&k=4") as visit:
        figure, page = visit.figure(1), visit.page
        for name in ("Share", "Copy embed code"):
            figure.get_by_role("button", name=name).click()
        code, sentence = figure.get_by_label("HTML that embeds").input_value(), visit.sentence(1)
        (tmp_path / "index.html").write_text(f"<!DOCTYPE html><h1>Week 3</h1>{code}", "utf-8")
        with file_server(tmp_path) as elsewhere:
            page.goto(elsewhere)
            embedded = page.frame_locator("iframe").locator(".avgkit-embed")
            expect(embedded.locator(".avgkit-sentence")).to_have_text(sentence)
            assert embedded.bounding_box() == page.locator("iframe").bounding_box()
            check_it_fills_the_screen(embedded)
            embedded.get_by_role("slider").press("Home")
            expect(embedded.locator(".avgkit-sentence")).not_to_have_text(sentence)
            assert embedded.evaluate("() => location.search").endswith("view=embed")
        assert not visit.problems


def test_a_link_off_the_grid_opens_the_nearest_with_a_notice(browser, address):
    with Visit(browser, f"{address}/{FIRST}.html?d=9.95&band=true&tau=99&<i>x</i>=1") as visit:
        says(visit, d=10)
        for part in ("10 for 9.95", "false for true", "99", "<i>x</i>"):
            expect(visit.figure().locator(".avgkit-notice").first).to_contain_text(part)


@pytest.mark.slow
def test_a_build_resumes_and_leaves_other_files_alone(site, tmp_path, capsys):
    folder = shutil.copytree(site, tmp_path / "copy")
    lost, *kept = sorted(folder.rglob("*.bin"), key=lambda path: path.stat().st_size)
    content, times = lost.read_bytes(), [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    (folder / "syllabus.html").write_text("mine")
    assert build(folder) == 0
    assert lost.read_bytes() == content and [path.stat().st_mtime_ns for path in kept] == times
    (folder / "index.html").write_text("edited")
    assert build(folder) == 1 and "index.html is in the way" in capsys.readouterr().err
    assert [(folder / f"{n}.html").read_text() for n in ("index", "syllabus")] == ["edited", "mine"]


def test_only_a_builds_own_unchanged_files_are_deleted(tmp_path):
    folder = SiteFolder(tmp_path)
    for name in ("old", "edited", "needed"):
        folder.write(name, b"built")
    for name in ("edited", "foreign"):
        (tmp_path / name).write_text("mine")
    SiteFolder(tmp_path).keep_only({"needed"})
    assert {path.name for path in tmp_path.glob("[a-z]*")} == {"edited", "foreign", "needed"}
    with pytest.raises(InputError, match="foreign is in the way"):
        folder.write("foreign", b"built")


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--lessons", "99"], "lesson"), (["--live", "javascript:x"], "https://")],
)
def test_bad_options_are_named_and_nothing_is_written(options, cause, tmp_path, capsys):
    assert main(["site", str(tmp_path / "site"), *options]) == 1
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
