"""A Jupyter server extension by which a saved lesson reopens with its pictures.

A live figure's output holds its picture, and the name of a widget that ends with the kernel.
JupyterLab prefers the widget even once it is gone, so its name is kept out of the file. Saving the
widgets' state instead would store their script with each figure, and still show no picture.

It imports no avgkit, which would add about 100 MB to the server.
"""

from collections.abc import Awaitable
from functools import wraps
from inspect import isawaitable
from typing import Any

WIDGET = "application/vnd.jupyter.widget-view+json"


def drop_widgets(model: dict[str, Any], **_: object) -> dict[str, Any]:
    """From avgkit's outputs, and from no others."""
    if model.get("type") == "notebook" and model.get("content"):
        for cell in model["content"].get("cells", ()):
            is_live = "needs-kernel" in cell.get("metadata", {}).get("tags", ())
            for output in cell.get("outputs", ()):
                if is_live or any(key.startswith("avgkit-") for key in output.get("metadata", ())):
                    output.get("data", {}).pop(WIDGET, None)
    return model


def _load_jupyter_server_extension(server: Any) -> None:
    files = server.contents_manager
    files.register_pre_save_hook(drop_widgets)  # beside the user's own hook, not in its place
    read = files.get

    async def once_read(reading: Awaitable[dict[str, Any]]) -> dict[str, Any]:
        return drop_widgets(await reading)

    @wraps(read)
    def read_with_pictures(*arguments: Any, **options: Any) -> Any:
        """For a lesson that was saved without this extension. Jupyter has no hook for reading."""
        model = read(*arguments, **options)
        return once_read(model) if isawaitable(model) else drop_widgets(model)

    files.get = read_with_pictures
