"""A run's key: a digest of everything that its scores depend on, the code included."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from dask.base import tokenize

from hbe_sim.evaluation.digest import digest
from hbe_sim.model.method import Method
from hbe_sim.model.offer import Offer
from hbe_sim.registry.discovery import list_plugins
from hbe_sim.sweeps.study import Mask, Run, Sensor, Solver, Study

_CORE = "hbe_sim"


class Keys:
    """The keys of one study's runs. Each scene, camera, mask and method is digested once."""

    def __init__(self, study: Study) -> None:
        self._scenes = {name: digest(scene) for name, scene in study.scenes.items()}
        self._source = functools.cache(source_digest)
        self._part = functools.cache(self._describe)

    def key(self, run: Run) -> str:
        """The same for two runs only if they must give the same scores."""
        parts = [self._part(part) for part in (run.sensor, run.mask, run.solver)]
        shot = [self._scenes[run.scene], run.conditions, run.white_luminance]
        shot += [run.sensor.correct_faults, None if run.mask else run.terms()]
        return digest(parts, shot, self.sources(run))

    def sources(self, run: Run) -> dict[str, str]:
        """The digest of each package whose code the run executes."""
        functions = [offer.function for offer in run.offers()]
        return {
            name: self._source(name) for name in {_CORE, *filter(None, map(home_of, functions))}
        }

    def _describe(self, part: Sensor | Mask | Solver | None) -> str:
        if isinstance(part, Sensor):
            given = part.design.effects
            effects = [(_code(e), e.stage, _with_files(given[e.name])) for e in part.effects]
            return digest(part.design, effects)
        if isinstance(part, Mask):
            # The bytes stand for the file, so that a study's folder can be moved.
            options = _with_files({**part.options, **({"path": part.file} if part.file else {})})
            return digest(_code(part.pattern), part.levels, part.mechanism, options)
        return "plain sensor" if part is None else method_digest(part.method, part.options)


def method_digest(method: Method, options: Mapping[str, Any]) -> str:
    """Of a method's function, claims and options. `source_digest` covers its package."""
    claims = [method.bayer, method.any_cfa, method.irregular, method.missing]
    return digest(_code(method), claims, method.reach_for(options), _with_files(options))


def source_digest(package: str) -> str:
    """A digest of the name and content of every file of an imported top-level package or module.

    No file is judged harmless, data files included: that costs a needless rerun after an upgrade,
    where a list of the files that matter would sooner or later let a stale score through.
    """
    module = sys.modules[package]
    if not hasattr(module, "__path__"):
        return _file_digest(Path(str(module.__file__)))
    files = ((Path(root), file) for root in module.__path__ for file in Path(root).rglob("*"))
    named = ((file.relative_to(root), file) for root, file in files if file.is_file())
    return digest(sorted((n.as_posix(), _file_digest(f)) for n, f in named if not _is_cache(n)))


def _is_cache(name: Path) -> bool:
    return any(part == "__pycache__" or part.startswith(".") for part in name.parts)


def _file_digest(file: Path) -> str:
    """The same on Windows, whose checkouts have other line ends."""
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def home_of(function: Callable[..., Any]) -> str | None:
    """The package that a worker imports the function from; None if it travels by value."""
    while isinstance(function, functools.partial):
        function = function.func
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    module = sys.modules.get(package)
    has_files = getattr(module, "__file__", None) or hasattr(module, "__path__")
    return package if has_files and package != "__main__" else None


def _code(offer: Offer) -> list[Any]:
    """The token covers a function typed in a notebook, and the version a compiled one."""
    name, function = offer.name, offer.function
    owners = [p.distribution for p in list_plugins() if name in (*p.methods, *p.masks, *p.effects)]
    versions = [found.version for owner in owners for found in metadata.distributions(name=owner)]
    return [name, tokenize(getattr(function, "py_func", function)), versions[:1]]


def _with_files(options: Mapping[str, Any]) -> list[Any]:
    """Options, with the size and date of any file that one of them names, such as weights."""
    named = [value for value in options.values() if isinstance(value, str)]
    found = [Path(name).stat() for name in named if os.path.isfile(name)]  # noqa: PTH113
    return [dict(options), [(file.st_size, file.st_mtime_ns) for file in found]]
