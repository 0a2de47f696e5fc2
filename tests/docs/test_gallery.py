import re
import runpy
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

DOCS = Path(__file__).parents[2] / "docs"
SCRIPTS = sorted(file.stem for file in DOCS.glob("gallery/*.py"))


def thumbnail(file):
    with Image.open(file) as picture:
        return np.asarray(picture.convert("RGB").reduce(20), float)


def test_the_gallery_shows_each_script_with_its_picture():
    page = (DOCS / "gallery.md").read_text("utf-8")
    assert sorted(re.findall(r"\(gallery/(\w+)\.py\)", page)) == SCRIPTS
    assert sorted(re.findall(r"\(images/gallery-(\w+)\.png\)", page)) == SCRIPTS


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_alone_makes_its_picture(name, tmp_path, monkeypatch):
    """Up to noise and fonts. If it no longer does, run python docs/draw_pictures.py."""
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    runpy.run_path(str(DOCS / "gallery" / f"{name}.py"))
    made, shown = thumbnail(f"{name}.png"), thumbnail(DOCS / "images" / f"gallery-{name}.png")
    assert np.abs(made - shown).mean() < 6
