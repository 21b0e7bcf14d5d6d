"""Settings that every way of serving the lessons needs."""

from typing import Any

# Voila drops a larger message in silence. This leaves room around a 50 MB upload.
MESSAGE_BYTES = 64 * 2**20

ENVIRONMENT = {
    # A class shares the cores, and small matrices gain nothing from threads.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}


def jupyter_config() -> dict[str, Any]:
    """For Voila inside a Jupyter server: `avgkit lab`, Binder, JupyterHub."""
    tornado = {
        "websocket_max_message_size": MESSAGE_BYTES,
        "mathjax_url": None,  # or Voila asks a CDN for what it already has
        "mathjax_config": None,
    }
    return {
        "ServerApp": {"tornado_settings": tornado},
        "VoilaConfiguration": {"template": "avgkit"},
        "VoilaExporter": {"markdown_renderer_class": "avgkit.serving.markdown.Renderer"},
    }
