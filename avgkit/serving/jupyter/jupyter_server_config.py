"""Settings for a Jupyter server, and for Voila inside it: `avgkit lab`, Binder, JupyterHub.

Jupyter runs this file, and it is copied beside other people's settings, so it imports no avgkit.
"""

import sys
from pathlib import Path
from typing import Any

from nbconvert.filters.markdown_mistune import IPythonRenderer
from voila.exporter import VoilaMarkdownRenderer


class Renderer(VoilaMarkdownRenderer):
    """Voila looks each picture up among the server's files, without waiting for the answer that a
    Jupyter server gives later. Any picture would stop the page, so none is looked up."""

    def image(self, text: str, url: str, title: str | None = None) -> str:
        return IPythonRenderer.image(self, text, url, title)


def give_token(request: Any, **notebook: object) -> None:
    """Reading the token sets its cookie. A page that lacks it cannot stop its kernel on closing."""
    _ = request.xsrf_token


def drop_mathjax(page_config: dict[str, Any], **request: object) -> dict[str, Any]:
    """Or Voila asks a CDN for what it already has. The server's own setting must stay as it is:
    Notebook 7 needs it."""
    return page_config | {"fullMathjaxUrl": None, "mathjaxConfig": None}


# jupyter_server_config.d/avgkit.json turns on the extension that is there.
sys.path.append(str(Path(__file__).with_name("extensions")))

c = get_config()  # type: ignore[name-defined]  # noqa: F821
c.VoilaConfiguration.template = "avgkit"
c.VoilaConfiguration.prelaunch_hook = give_token
c.VoilaConfiguration.page_config_hook = drop_mathjax
c.VoilaExporter.markdown_renderer_class = Renderer
# Voila drops a larger message in silence.
c.ServerApp.tornado_settings.update({"websocket_max_message_size": 64 * 2**20})
