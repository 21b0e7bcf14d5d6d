"""Follow docs/hosting.md's JupyterHub recipe on a real hub on loopback, with two users.

python -m tools.check_hub

The users' environment has Notebook 7, as Binder's has, so that is checked too. It needs Chromium.
"""

import os
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from urllib.request import urlopen

from tests.browser import Visit, chromium, free_port
from tests.serving.test_reopening import NAME, run_save_and_reopen
from tools.scratch import LOCK, ROOT, environment

USERS, PASSWORD = ["first", "second"], secrets.token_hex(16)
LESSON, LEAD = "01_doubtful_instruments.ipynb", "Misspecification"
CARDS = "#rendered_cells a img"  # the start page, and not the hub's logo while a server starts
HUB = """
c.JupyterHub.bind_url = "{address}"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:{hub_port}"
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:{proxy_port}"
c.JupyterHub.authenticator_class = "shared-password"
c.SharedPasswordAuthenticator.user_password = "{password}"
c.Authenticator.allowed_users = {users}
c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = "{scratch}/homes/{{username}}"
c.Spawner.args = ["--allow-root"]
c.Spawner.http_timeout = 120
"""
# What the host had set before, and must keep.
HOSTS_SETTINGS = 'c.ServerApp.tornado_settings = {"headers": {"X-Host": "kept"}}\n'


def follow_recipe(scratch: Path) -> Path:
    hub = ["jupyterhub>=5.3", "configurable-http-proxy", "notebook>=7"]
    tools = environment(scratch, "--constraint", LOCK, ROOT, *hub)
    settings = tools.parent / "etc" / "jupyter"
    shutil.copytree(ROOT / "avgkit/serving/jupyter", settings, dirs_exist_ok=True)
    merged = settings / "jupyter_server_config.py"
    merged.write_text(HOSTS_SETTINGS + merged.read_text("utf-8"), "utf-8")
    for user in USERS:
        shutil.copytree(ROOT / "notebooks", scratch / "homes" / user)
    return tools


@contextmanager
def running_hub(scratch: Path, tools: Path) -> Iterator[str]:
    address = f"http://127.0.0.1:{free_port()}"
    ports = {"hub_port": free_port(), "proxy_port": free_port()}
    config = HUB.format(address=address, password=PASSWORD, users=USERS, scratch=scratch, **ports)
    (scratch / "jupyterhub_config.py").write_text(config)
    path = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    with open(scratch / "log", "w") as log:
        hub = subprocess.Popen(
            [tools / "jupyterhub"], cwd=scratch, env=os.environ | path, stdout=log, stderr=log
        )
    try:
        wait_until(lambda: urlopen(f"{address}/hub/health", timeout=5).status == 200)
        yield address
    except BaseException:
        print((scratch / "log").read_text()[-6000:])
        raise
    finally:
        hub.terminate()
        hub.wait(60)


def wait_until(condition) -> None:
    for _ in range(120):
        with suppress(OSError):
            if condition():
                return
        time.sleep(0.5)
    raise TimeoutError


def logged_in(browser, address: str, user: str) -> SimpleNamespace:
    """A browser of the user's own, for `Visit`."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    page = context.new_page()
    page.goto(f"{address}/hub/login?next=/hub/home")
    page.fill("[name=username]", user)
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    page.wait_for_url(f"{address}/hub/home")
    page.close()
    return SimpleNamespace(new_page=lambda viewport: context.new_page(), request=context.request)


def kernels(browser, home: str):
    """The user's server's answer when asked for its kernels."""
    token = next(
        cookie["value"]
        for cookie in browser.request.storage_state()["cookies"]
        if cookie["name"] == "_xsrf" and "/user/" in cookie["path"]
    )
    return browser.request.get(f"{home}/api/kernels", headers={"X-XSRFToken": token})


def check_pages(browsers: dict, address: str) -> None:
    start = f"{address}/hub/user-redirect/voila/render/00_start.ipynb"
    with ExitStack() as stack:
        visits = [stack.enter_context(Visit(b, start, ready=CARDS)) for b in browsers.values()]
        for user, visit in zip(USERS, visits, strict=True):
            visit.page.wait_for_function("[...document.images].every(img => img.naturalWidth)")
            visit.page.locator(CARDS).first.click()
            visit.settle()
            visit.page.wait_for_selector("mjx-container")
            assert f"/user/{user}/voila/render/{LESSON}" in visit.page.url
        mover, reader = visits
        opening = reader.sentence()
        mover.drag(LEAD, 0.7)
        mover.settle()
        assert mover.sentence() != opening == reader.sentence()
        assert not mover.problems + reader.problems, mover.problems + reader.problems
        for user, browser in browsers.items():
            assert kernels(browser, f"{address}/user/{user}").json()
    for user, browser in browsers.items():  # closing a page stops its kernel
        wait_until(lambda b=browser, u=user: kernels(b, f"{address}/user/{u}").json() == [])


def check_notebook_7(browser, home: str) -> None:
    for route in ("tree", "lab", f"notebooks/{LESSON}"):
        response = browser.request.get(f"{home}/{route}")
        assert (response.status, response.headers.get("x-host")) == (200, "kept"), route
    with Visit(browser, f"{home}/notebooks/{LESSON}", ready=".jp-Notebook img") as visit:
        page = visit.page
        wait_until(
            lambda: any(k["execution_state"] == "idle" for k in kernels(browser, home).json())
        )
        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        visit.settle()
        visit.move(LEAD, "End")
        visit.settle()
        link, sentence = page.get_by_label("Link to these settings").input_value(), visit.sentence()
    assert link.startswith(f"{home}/voila/render/{LESSON}?"), link
    with Visit(browser, link) as visit:
        visit.settle()
        assert visit.sentence() == sentence


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        tools = follow_recipe(Path(folder))
        with running_hub(Path(folder), tools) as address, chromium() as browser:
            browsers = {user: logged_in(browser, address, user) for user in USERS}
            check_pages(browsers, address)
            check_notebook_7(browsers[USERS[0]], f"{address}/user/{USERS[0]}")
            saved, home = (
                f"{address}/user/{USERS[1]}/lab/tree/{NAME}",
                Path(folder, "homes", USERS[1]),
            )
            run_save_and_reopen(browsers[USERS[1]], saved, home)
    print("On JupyterHub, two users each had live pages of their own, and Notebook 7 ran a lesson.")
    print("A saved lesson reopened with its pictures.")
