"""A reader who does what a page says, and small stand-ins for the files that a reader has.

CONTRIBUTING.md says what is done with each kind of block.
"""

import argparse
import doctest
import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import hbe_sim
from hbe_sim.registry.discovery import reload_plugins

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"# ([\w/.-]+\.(?:py|toml|csv))\n")
# A later flag overrides an earlier one.
LESS_WORK = {
    "simulate builtin:": ["--crop", "64"],
    "compare builtin:": ["--crop", "64"],
    "compare builtin:night-road": ["--no-measures"],  # test_tutorial.py takes them
    "design ": [
        *("--pixels", "800", "--shortlist", "1", "--max-levels", "2"),
        *("--patterns", "shuffled", "--set", "preset=fast"),
    ],
}


def blocks(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [(kind, re.sub(f"(?m)^{indent}", "", text)) for indent, kind, text in found]


def command_lines(kind, text):
    lines = text.replace("\\\n", "").splitlines()
    if kind == "console":
        return [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
    return [line for line in lines if line.strip() and not line.startswith("#")]


class Parsed(BaseException):
    """Stops a script once it has accepted its arguments."""


class Reader:
    """Does what a page says, block after block."""

    def __init__(self, cli, provide, monkeypatch, request):
        self.cli, self.provide, self.patch, self.request = cli, provide, monkeypatch, request
        self.names = {"__name__": "__main__"}
        self.less_work = dict(LESS_WORK)
        self.site = Path("site").absolute()

    blocks = staticmethod(blocks)

    def read(self, page):
        for kind, text in blocks(page):
            self.follow(kind, text)

    def follow(self, kind, text):
        if kind in ("python", "toml", "csv") and (named := FILE_NAME.match(text)):
            self.save(named[1], text[named.end() :])
        elif kind in ("sh", "console"):
            for line in command_lines(kind, text):
                self.type(line)
        elif kind == "python":
            self.provide(text)
            exec(text, self.names)
        elif kind == "pycon":
            self.provide(text)
            test = doctest.DocTestParser().get_doctest(text, self.names, "page", None, 0)
            assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            self.names = test.globs
        else:
            assert kind == "text", f"cannot run a block marked {kind!r}, or it has no file name"

    def save(self, name, text):
        Path(name).write_text(text, "utf-8")
        if name.endswith(".toml") and Path(name).name != "pyproject.toml":
            self.hbe_sim("info", name)

    def type(self, line):
        if "$HBE_SIM_DATA" in line and line.startswith("hbe-sim"):
            line = line.replace("$HBE_SIM_DATA", str(self.request.getfixturevalue("data")))
        self.provide(line)
        words = []
        for word in shlex.split(line, comments=True):
            words += sorted(map(str, Path().glob(word))) or [word] if "*" in word else [word]
        with self.patch.context() as environment:
            while re.match(r"[A-Z_]+=", words[0]):
                environment.setenv(*words.pop(0).split("=", 1))
                reload_plugins()
            if words[:2] == ["sh", ".ci/with-screen"]:
                words = words[2:]
            program = re.sub(r"\W", "_", words[0].removeprefix(".venv/bin/").lstrip("."))
            assert hasattr(self, program), f"the test cannot run: {line}"
            getattr(self, program)(*words[1:])

    def hbe_sim(self, *words):
        reload_plugins()  # a real command would not see what the page's Python has registered
        words = list(words)
        for start, flags in self.less_work.items():
            if " ".join(words).startswith(start) and not {"--region", "--help"} & set(words):
                words += flags
        with ExitStack() as stack:
            if words[0] == "view":  # tests/viewer opens the window
                self.patch.setattr("napari_hbe.launch.launch", lambda *_, **__: None)
                self.patch.setenv("DISPLAY", os.environ.get("DISPLAY", "none"))
            if "--scheduler" in words:
                cluster = stack.enter_context(local_cluster())
                words[words.index("--scheduler") + 1] = cluster.scheduler_address
            result = self.cli(*words)
        assert result.exit_code == 0, f"hbe-sim {shlex.join(words)}\n{result.output}"

    def cd(self, folder):
        self.patch.chdir(folder)

    def mkdir(self, *words):
        Path(words[-1]).mkdir(parents=True)

    def pip(self, verb, *words):
        """A plugin goes into a folder of the test's own. tests/test_packaging.py installs ours."""
        assert verb == "install"
        source, _, extras = words[-1].rstrip("]").partition("[")
        if not Path(source, "pyproject.toml").exists():
            project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
            assert source == "."
            assert set(filter(None, extras.split(","))) <= set(project["optional-dependencies"])
            return
        offline = "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"
        run(sys.executable, "-m", "pip", "install", *offline, "--target", self.site, source)
        self.patch.syspath_prepend(self.site)
        reload_plugins()

    def python(self, script, *words):
        """The reader's own script runs whole. A benchmark takes minutes, so it is only started."""
        self.patch.setattr(sys, "argv", [script, *words])
        if Path(script).exists():
            self.provide(Path(script).read_text("utf-8"))
            runpy.run_path(script, run_name="__main__")
            return

        def parse_and_stop(parser):
            assert parser.parse_known_args()[1] == []
            raise Parsed

        file = ROOT / script
        parses = "parse_args()" in file.read_text("utf-8")
        with self.patch.context() as patch, suppress(Parsed):
            patch.syspath_prepend(file.parent)
            patch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
            runpy.run_path(str(file), run_name="__main__" if parses else file.stem)

    def pytest(self, *words):
        is_ours = any(word.startswith("tests") for word in words)
        only_list = ["--collect-only"] * is_ours
        run(sys.executable, "-m", "pytest", *only_list, *words, cwd=ROOT if is_ours else None)

    def make(self, *words):
        run("make", "--dry-run", *words, cwd=ROOT)

    def ci_run(self):
        run("bash", "-n", ROOT / ".ci" / "run")

    def dask(self, command, *words):
        import_module(f"distributed.cli.dask_{command}").main.make_context(command, list(words))


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def local_cluster():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local)


@pytest.fixture
def reader(tmp_path, cli, provide, fresh_registry, monkeypatch, request):
    """A `Reader` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Reader(cli, provide, monkeypatch, request)


SHAPE = 128, 160
TILE = np.kron([[1, 16], [16, 1]], np.ones((2, 2), int))
PLAIN, MASKED = np.ones(SHAPE), np.tile(TILE, (SHAPE[0] // 4, SHAPE[1] // 4))


def scene():
    return hbe_sim.read_scene("builtin:interior")[160:288, 420:580]


def shot(mask=PLAIN, cfa="RGGB"):
    return hbe_sim.simulate(scene(), hbe_sim.load_camera(), mask, cfa=cfa)


def photograph(name):
    shot().save("photograph.dng")
    Path("photograph.dng").rename(name)


def bracket(name):
    camera, first = hbe_sim.load_camera(), shot().exposure_time
    for ratio in (1, 4, 16):
        frame = hbe_sim.simulate(scene(), camera, PLAIN, ratio * first, "RGGB", ratio)
        frame.save(f"{name}/{ratio}.dng")


def flats(name, mask=PLAIN, shares=(0, 0.1, 0.3, 0.5, 2)):
    camera = hbe_sim.load_camera()
    for seed, share in enumerate(2 * shares):
        frame = hbe_sim.simulate(share * camera.full_well * PLAIN, camera, mask, 1, seed=seed)
        file = Path(name, f"{'flat' if share else 'dark'}-{seed}.tif")
        file.parent.mkdir(exist_ok=True)
        tifffile.imwrite(file, frame.raw)


def lab_frame(name):
    raw = shot(MASKED, "GBRG").raw
    if name.endswith(".raw"):
        raw.astype("<u2").tofile(name)
    else:
        tifffile.imwrite(name, raw)


def companded_dump(name):
    """Two rows of metadata, and then twelve bits for each pixel with the lowest bit first."""
    codes = np.interp(shot(cfa="GBRG").raw, (0, 2048, 65535), (0, 2048, 4095)).round().astype(int)
    bits = np.pad(codes, ((2, 0), (0, 0)))[..., None] >> np.arange(12) & 1
    np.packbits(bits, bitorder="little").tofile(name)


def readout_plane(name, index):
    capture = hbe_sim.photograph(scene(), hbe_sim.load_design("dual-gain"))
    tifffile.imwrite(name, capture.planes[index])


def picture(name):
    hbe_sim.write_image(name, scene()[..., 1])


def random_mask(name):
    Image.fromarray(np.random.default_rng(0).random(SHAPE) < 0.5).save(name)


@pytest.fixture
def provide(canon_file, landscape):
    """``provide(text)`` makes each stand-in that the text names, unless it is there already."""

    def dual_iso(name, seed=0):
        canon_file("dual.dng", landscape[:128, 96:], seed=seed).rename(name)

    def dual_iso_folder(name):
        Path(name).mkdir()
        for seed in (1, 2):
            dual_iso(f"{name}/DUAL000{seed}.CR2", seed)

    makers = {
        "photo.dng": photograph,
        "IMG_0001.CR2": photograph,
        "DUAL0001.CR2": dual_iso,
        "dual/": dual_iso_folder,
        "bracket/": bracket,
        "frames/": flats,
        "flats/": partial(flats, mask=MASKED, shares=(0, 0.01, 0.02, 0.04, 0.1, 0.3, 0.5, 2)),
        "frame.tif": lab_frame,
        "dump.raw": lab_frame,
        "companded.raw": companded_dump,
        "high.tif": partial(readout_plane, index=0),
        "low.tif": partial(readout_plane, index=1),
        "mask.png": random_mask,
        "holes.png": picture,
        "noisy.png": picture,
        "small.png": picture,
    }

    def make_named(text):
        inputs = re.sub(r"(?:-o|--output) \S+", "", text)
        for name, make in makers.items():
            if re.search(rf"(?<![\w/.-]){re.escape(name)}", inputs) and not Path(name).exists():
                make(name)

    return make_named
