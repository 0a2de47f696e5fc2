"""Scoring a method that runs elsewhere: the captures go out as files, and pictures come back."""

import io
import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import FileError, HbeWarning
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.benchmark.entrants import CHECKSUM_DIGITS
from hbe_sim.benchmark.folder import Folder
from hbe_sim.benchmark.suite import Case, Suite
from hbe_sim.colour.develop import develop
from hbe_sim.evaluation.digest import digest
from hbe_sim.io.images import EXACT_SUFFIXES
from hbe_sim.io.pictures import decoding, read_picture
from hbe_sim.io.sve import pack
from hbe_sim.model.capture import Capture
from hbe_sim.model.method import Method
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.observing import observe
from hbe_sim.restoration.reconstruction import reconstruct

CAPTURES = "captures"
_PICTURE_SUFFIXES = (*EXACT_SUFFIXES, ".hdr", ".mat")
_WRONG_UNIT = 1.5  # a picture this many times too bright or too dark draws a warning


def export_captures(suite: Suite, folder: Folder) -> None:
    """Write each capture for hbe-sim and for MATLAB, with instructions, and without its truth."""
    guide = Path(__file__).with_name("exchange.txt").read_text("utf-8")
    files = {"README.txt": guide.format(suite=suite.version).encode()}
    for case in suite.cases:
        files[f"{case.name}.sve"] = _written(pack, case.capture)
        files[f"{case.name}.capture.mat"] = _written(_save_for_matlab, case.capture)
    folder.write({f"{CAPTURES}/{name}": content for name, content in files.items()})


class Pictures:
    """A folder of results that were made elsewhere, one at ``TRACK/SCENE.SUFFIX`` for each case."""

    key = None  # scoring them again is quick, so nothing is kept

    def __init__(self, name: str, folder: PathLike, suite: Suite) -> None:
        self._name, self._folder = name, expanded(folder)
        found = sorted(self._folder.glob("*/*"))
        pictures = [f for f in found if f.suffix.lower() in _PICTURE_SUFFIXES and f.is_file()]
        self._files = {
            case: [f for f in pictures if f"{f.parent.name}/{f.stem}" == case.name]
            for case in suite.cases
        }
        if not any(self._files.values()):
            raise FileError(
                f"{folder} holds no picture for this suite; save each as, for example, "
                f"{suite.cases[0].name}.exr in it, or as {', '.join(_PICTURE_SUFFIXES[1:])}"
            )

    @cached_property
    def columns(self) -> dict[str, str]:
        """What each of its rows records about it."""
        checksum = digest([digest(f.read_bytes()) for files in self._files.values() for f in files])
        names = {"method": self._name, "title": self._name, "source": "imported"}
        return names | {"checksum": checksum[:CHECKSUM_DIGITS]}

    def picture(self, case: Case, threads: int | None) -> tuple[Array, None]:
        """The finished picture, whose time is not known. A mosaic is developed as a plugin's is."""
        files = self._files[case]
        if len(files) != 1:
            raise FileError(f"{case.name} needs one picture, and has {len(files) or 'none'}")
        name = f"{case.name}{files[0].suffix}"
        picture = checked_image(_read(files[0]), name, colour=True)
        if picture.shape[:2] != case.capture.shape:
            raise FileError(f"{name} has shape {picture.shape}, not {case.capture.shape}")
        if picture.ndim > case.truth.ndim and not np.ptp(picture, axis=2).any():
            picture = picture[..., 0]  # some formats store grey as three equal channels
        if picture.ndim > case.truth.ndim:
            raise FileError(f"{name} is in colour, and this track is monochrome")
        self._check_unit(picture, case)
        return develop(picture, case.capture) if picture.ndim == 2 else picture, None

    def _check_unit(self, picture: Array, case: Case) -> None:
        """Judge by the brighter pixels that did not saturate, which any method gets about right."""
        seen = observe(case.capture)
        right = seen.values if picture.ndim == 2 else case.truth
        ours, truth = (np.atleast_3d(image).mean(axis=2) for image in (picture, right))
        bright = seen.known & (truth > max(np.median(truth), 0))
        ratio = np.median(ours[bright] / truth[bright]) if bright.any() else 1
        if not 1 / _WRONG_UNIT < ratio < _WRONG_UNIT:
            warnings.warn(
                f"pictures in {self._folder} are far too bright or too dark, and are scored as "
                "they are; they must be linear light in the unit of the exported `values`",
                HbeWarning,
                stacklevel=1,
            )


def _read(file: Path) -> Array:
    if file.suffix.lower() != ".mat":
        return read_picture(file).values
    with decoding(file, "MATLAB"):
        try:
            variables = scipy.io.loadmat(file)
        except NotImplementedError:
            raise FileError(f"{file.name} is in format 7.3; save it with '-v7'") from None
    arrays = [value for name, value in variables.items() if not name.startswith("__")]
    if len(arrays) != 1:
        raise FileError(f"{file.name} holds {len(arrays)} variables; save the picture alone")
    return np.asarray(arrays[0])


def _save_for_matlab(capture: Capture, stream: io.BytesIO) -> None:
    seen, camera = _as_a_method_sees(capture), capture.camera
    variables = {entry.name: getattr(seen, entry.name) for entry in fields(Observation)}
    variables |= {
        "cfa": str(capture.cfa or "mono"),
        "filters": seen.cfa.mixes[seen.cfa.channel_map(seen.shape)] if seen.cfa else [],
        "raw": capture.raw.astype(float),  # MATLAB would round and clip arithmetic on integers
        "black_level": camera.black_level,
        "saturation": camera.saturation,
        "gain": camera.gain,
        "exposure_time": capture.exposure_time,
        "mechanism": capture.mechanism,
    }
    scipy.io.savemat(stream, variables, do_compression=True)


def _as_a_method_sees(capture: Capture) -> Observation:
    """Unlike `observe`, this includes the doubt that `reconstruct` casts on blurred samples."""
    seen = []

    def keep(observation: Observation) -> Array:
        seen.append(observation)
        return observation.values

    reconstruct(capture, Method("export", keep, any_cfa=True))
    return seen[0]


def _written(write: Callable[[Capture, Any], None], capture: Capture) -> bytes:
    write(capture, stream := io.BytesIO())
    return stream.getvalue()
