"""The live figure under the page's answer."""

import gc
import weakref

from playwright.sync_api import expect

from avgkit.explorers import OwnDataPage
from avgkit.own_data.questions import QUESTIONS
from tests.browser import Visit
from tests.own_data.test_page import PAGE, ROLES, Form, averaged

ODD_NAME = "<b>$x$</b>"


def test_only_two_candidates_get_one_and_an_old_one_is_let_go(monkeypatch):
    page, sent, figures = OwnDataPage(), [], []
    monkeypatch.setattr(page, "send", sent.append)
    assert page._figure._explorer is None  # the page's load does not wait for it
    for question in QUESTIONS:
        page._heard(None, {"kind": "example", "choices": {"question": question}}, [])
        page._heard(None, {"kind": "explore"}, [])
        assert ("id" in sent[-1]) == bool(page.view["figure"])
        if page.view["figure"]:
            figures.append(weakref.ref(page._figure._explorer))
    gc.collect()
    assert [figure() for figure in figures] == [None, None]


def test_a_lecturer_teaches_from_an_upload_and_the_address_holds_nothing(
    browser, demo, iv_data, tmp_path
):
    iv_data.rename(columns={"x": ODD_NAME}).to_csv(path := tmp_path / "mine.csv", index=False)
    with Visit(browser, demo.url(PAGE)) as visit:
        form, page, address = Form(visit), visit.page, visit.page.url
        sentence = visit.figure().locator(".avgkit-sentence")
        expect(sentence).to_contain_text("estimate of educ")
        form.upload(path)
        expect(visit.figure()).to_have_count(0)
        form.pick(ROLES, {"x": ODD_NAME})
        form.press("Estimate")
        expect(sentence).to_contain_text(f"estimate of {ODD_NAME}")

        visit.move("Strength", "End")
        expected = averaged(iv_data).explore(strength=3).sentence
        expect(sentence).to_have_text(expected.replace(" of x ", f" of {ODD_NAME} "))
        visit.figure().get_by_role("button", name="Lecture view").click()
        expect(visit.figure()).to_contain_text("A hundred repeats of this study")
        page.keyboard.press("PageDown")
        expect(visit.figure()).to_contain_text(f"mean squared error of {ODD_NAME}")
        visit.settle()
        assert (page.url, page.evaluate("history.state?.avgkit")) == (address, None)
        assert not visit.problems
