"""A run's key: a digest of everything that its scores depend on, the code included."""

import functools
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from dask.base import tokenize

from hbe_sim.arrays import Array
from hbe_sim.evaluation.sweeps.study import Mask, Run, Sensor, Solver, Study
from hbe_sim.registry.discovery import list_plugins

_CORE = "hbe_sim"
# The part of the core that a score passes through, as patterns within the package.
_CORE_SOURCES = (
    *("sensor/*.py", "restoration/*.py", "colour/*.py", "evaluation/sweeps/work.py"),
    *("evaluation/metrics.py", "evaluation/baselines.py", "evaluation/colour_error.py"),
)


class Keys:
    """The keys of one study's runs. Each scene, camera, mask and method is digested once."""

    def __init__(self, study: Study) -> None:
        self._scenes = {name: _array_digest(scene) for name, scene in study.scenes.items()}
        self._source = functools.cache(source_digest)
        self._part = functools.cache(self._describe)

    def key(self, run: Run) -> str:
        """The same for two runs only if they must give the same scores."""
        parts = [self._part(part) for part in (run.sensor, run.mask, run.solver)]
        shot = [self._scenes[run.scene], run.exposure_time, run.seed, run.white_luminance]
        return _digest([*parts, *shot, self.sources(run)])

    def sources(self, run: Run) -> dict[str, str]:
        """The digest of each package whose code the run executes."""
        functions = [run.solver.method.function, *([run.mask.pattern.function] if run.mask else [])]
        return {name: self._source(name) for name in {_CORE, *filter(None, map(_home, functions))}}

    def _describe(self, part: Sensor | Mask | Solver | None) -> str:
        if isinstance(part, Sensor):
            gains = part.camera.prnu_map
            return _digest([part.camera.to_dict(), part.cfa, gains is None or _array_digest(gains)])
        if isinstance(part, Mask):
            # The bytes stand for the file, so that a study's folder can be moved.
            file = {"path": hashlib.sha256(part.file).hexdigest()} if part.file else {}
            code = _code(part.pattern.name, part.pattern.function)
            return _digest([code, part.levels, _with_files({**part.options, **file})])
        if isinstance(part, Solver):
            method, options = part.method, part.options
            claims = [method.bayer, method.irregular, method.missing, method.reach_for(options)]
            return _digest([_code(method.name, method.function), claims, _with_files(options)])
        return "plain sensor"


def source_digest(package: str) -> str:
    """A digest of the Python files of an imported top-level package or module."""
    module = sys.modules[package]
    files: Iterable[Path] = [Path(str(module.__file__))] if not hasattr(module, "__path__") else []
    patterns = _CORE_SOURCES if package == _CORE else ("**/*.py",)
    for folder in getattr(module, "__path__", ()):
        files = [*files, *(file for pattern in patterns for file in Path(folder).glob(pattern))]
    texts = (file.read_bytes().replace(b"\r\n", b"\n") for file in files if file.is_file())
    return _digest(sorted(hashlib.sha256(text).hexdigest() for text in texts))


def _home(function: Callable[..., Any]) -> str | None:
    """The package that a worker imports the function from; None if it travels by value."""
    while isinstance(function, functools.partial):
        function = function.func
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    module = sys.modules.get(package)
    has_files = getattr(module, "__file__", None) or hasattr(module, "__path__")
    return package if has_files and package != "__main__" else None


def _code(name: str, function: Callable[..., Any]) -> list[Any]:
    """The token covers a function typed in a notebook, and the version a compiled one."""
    owners = [p.distribution for p in list_plugins() if name in (*p.methods, *p.masks)]
    versions = [found.version for owner in owners for found in metadata.distributions(name=owner)]
    return [name, tokenize(getattr(function, "py_func", function)), versions[:1]]


def _with_files(options: Mapping[str, Any]) -> list[Any]:
    """Options, with the size and date of any file that one of them names, such as weights."""
    named = [value for value in options.values() if isinstance(value, str)]
    found = [Path(name).stat() for name in named if os.path.isfile(name)]  # noqa: PTH113
    return [dict(options), [(file.st_size, file.st_mtime_ns) for file in found]]


def _array_digest(array: Array) -> str:
    return _digest([array.shape, hashlib.sha256(array.tobytes()).hexdigest()])


def _digest(value: object) -> str:
    text = json.dumps(value, sort_keys=True, default=tokenize)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
