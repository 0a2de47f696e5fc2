import numpy as np
import pytest

import hbe_sim
from hbe_sim.benchmark import running


@pytest.fixture(scope="session")
def scenes(tmp_path_factory):
    """A folder of two small scenes, one of them grey."""
    folder = tmp_path_factory.mktemp("scenes")
    arena = hbe_sim.read_scene("builtin:arena")
    hbe_sim.write_image(folder / "ring.exr", arena[100:132, 400:440])
    np.save(folder / "seats.npy", 500 * arena[60:92, 100:132, 1])
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than a small run does."""
    monkeypatch.setattr(running, "figure_bytes", lambda figure: b"figure")
    for name in ("crop_figure", "time_figure"):
        monkeypatch.setattr(running.figures, name, lambda *_: None)
