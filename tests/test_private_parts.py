"""The parts of other libraries that avgkit leans on, and that they do not promise to keep.

If one of these fails after an upgrade, the message names the file of ours to adapt.
"""

import io
from importlib.util import find_spec

from ipykernel.kernelapp import IPKernelApp
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.path import Path
from matplotlib.transforms import Affine2D


def test_matplotlibs_svg_writer():
    ours = "matplotlib writes SVG differently: adapt avgkit/plots/svg.py"
    file = io.StringIO()
    renderer = RendererSVG(10, 20, file, image_dpi=72, metadata={"Date": None})
    writer = getattr(renderer, "writer", None)
    assert all(hasattr(writer, name) for name in ("start", "end", "element", "flush")), ours
    assert (renderer.width, renderer.height) == (10, 20), ours
    writer.flush()
    header = file.getvalue()
    assert "<svg" in header, ours  # it is written first, and can be cut off
    writer.start("g", {"data-panel": "0"})
    renderer.draw_path(renderer.new_gc(), Path([(0, 0), (1.25, 2)]), Affine2D())
    writer.element("rect", attrib={"class": "area"})
    writer.end("g")
    renderer.finalize()
    body = file.getvalue().removeprefix(header)
    assert '<g data-panel="0">' in body and '<rect class="area"/>' in body, ours
    assert '<path d="M 0 20' in body and "1.25 18" in body, ours
    assert body.rstrip().endswith("</svg>") and "<style" not in body, ours


def test_ipykernels_application():
    ours = "ipykernel starts differently: adapt avgkit/serving/kernels.py and preload.py"
    assert all(hasattr(IPKernelApp, name) for name in ("instance", "initialize", "start")), ours
    assert "parent_handle" in IPKernelApp.class_traits(config=True), ours
    assert {"f", "log-level"} <= set(IPKernelApp().aliases), ours
    assert find_spec("ipykernel.debugger") and find_spec("ipykernel_launcher"), ours
