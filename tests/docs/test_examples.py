"""Each page's examples, run in order and as written, in a folder with the files that they name."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hbe_sim
from hbe_sim.registry.discovery import reload_plugins

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NOT_RUN = {"console", "py", "text"}


def examples(page):
    return [b for b in BLOCK.findall(page.read_text("utf-8")) if b[0] not in NOT_RUN]


@pytest.fixture
def users_folder(tmp_path, monkeypatch, camera, fresh_registry):
    """Small simulated stand-ins for the photographs, brackets and flats that a reader has."""
    monkeypatch.chdir(tmp_path)
    scene = hbe_sim.read_scene("builtin:interior")[160:288, 420:580]
    plain = np.ones(scene.shape[:2])
    shot = hbe_sim.simulate(scene, camera, plain, cfa="RGGB")
    for name in ("shot.dng", "photo.dng", "IMG_0001.dng"):
        shot.save(name)
    Path("IMG_0001.dng").rename("IMG_0001.CR2")
    for ratio in (1, 4, 16):
        frame = hbe_sim.simulate(scene, camera, plain, ratio * shot.exposure_time, "RGGB", ratio)
        frame.save(f"bracket/{ratio}.dng")
    for seed, share in enumerate(2 * [0, 0.1, 0.3, 0.5, 2]):
        frame = hbe_sim.simulate(share * camera.full_well * plain, camera, plain, 1, seed=seed)
        frame.save(f"frames/{'flat' if share else 'dark'}-{seed}.sve")
    hbe_sim.save_camera(camera, "mine/camera.toml")
    Path("rows.txt").write_text("1\n1\n16\n16\n")
    Image.fromarray(np.random.default_rng(0).random(plain.shape) < 0.5).save("mask.png")
    for name in ("holes.png", "noisy.png", "small.png"):
        hbe_sim.write_image(name, scene[..., 1])


def install(source, monkeypatch):
    """Into a folder of the test's own."""
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"
    command = sys.executable, "-m", "pip", "install", *offline, "--target", "site", source
    subprocess.run(command, check=True, capture_output=True)
    monkeypatch.syspath_prepend(Path("site").absolute())
    reload_plugins()


def run_line(line, cli, monkeypatch):
    words = shlex.split(line, comments=True)
    with monkeypatch.context() as environment:
        if "=" in words[0]:
            environment.setenv(*words.pop(0).split("="))
            reload_plugins()
        if words[0] == "hbe-sim":
            result = cli(*words[1:])
            assert result.exit_code == 0, f"{line}\n{result.output}"
            return
    assert words[:2] == ["pip", "install"], f"cannot run {line}; mark its block as console"
    install(words[-1], monkeypatch)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name != "tutorial.md"],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run(page, users_folder, cli, monkeypatch):
    names = {"__name__": "example"}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        elif language == "toml":
            name = re.match(r"# (\S+\.toml)\n", text)[1]
            Path(name).write_text(text, "utf-8")
            run_line(f"hbe-sim info {name}", cli, monkeypatch)
        else:
            assert language == "sh", f"mark the block as sh, python, toml or one of {NOT_RUN}"
            for line in text.splitlines():
                run_line(line, cli, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in readme] == []


def test_every_script_that_the_docs_name_is_there():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(r"\b(?:benchmarks|docs|tests|studies)/[\w/-]+\.(?:py|toml)", text))
    assert len(named) > 10
    assert [name for name in named if not (ROOT / name).exists()] == []
