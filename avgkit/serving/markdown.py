"""Markdown for Voila inside a Jupyter server: `avgkit lab`, Binder, JupyterHub."""

from nbconvert.filters.markdown_mistune import IPythonRenderer
from voila.exporter import VoilaMarkdownRenderer


class Renderer(VoilaMarkdownRenderer):
    """Voila looks each picture up among the server's files, without waiting for the answer that a
    Jupyter server gives later. Any picture would stop the page, so none is looked up."""

    def image(self, text: str, url: str, title: str | None = None) -> str:
        return IPythonRenderer.image(self, text, url, title)
