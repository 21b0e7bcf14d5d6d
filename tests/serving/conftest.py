import pytest

from tests.browser import file_server
from tests.serving.small_site import build


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("www") / "econ 101" / "course"
    assert build(folder, jobs=2) == 0
    return folder


@pytest.fixture(scope="module")
def address(site):
    with file_server(site.parents[1]) as server:
        yield f"{server}/econ%20101/course"
