"""The facts that ``hbe-sim info`` prints about each kind of file."""

import math
import platform
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from textwrap import shorten

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeError
from hbe_sim.base.spelling import fold
from hbe_sim.cameras.frames.opening import examine_capture
from hbe_sim.cameras.frames.reading import ASSUMED, AssumptionWarning
from hbe_sim.cli.frame_flags import PlaneFlags
from hbe_sim.evaluation.results import levels_text, mask_kind
from hbe_sim.evaluation.selection import settings_text
from hbe_sim.io.camera_files import camera_and_layout, list_cameras, load_camera
from hbe_sim.io.frames import PICTURE_SUFFIXES, is_never_a_scene
from hbe_sim.io.text import read_toml
from hbe_sim.measures.requirements import DEMANDS, load_requirements
from hbe_sim.model.camera import MAPS, Camera, camera_parameters
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.figures import to_table
from hbe_sim.model.readout import Readout
from hbe_sim.model.tiles import spread
from hbe_sim.registry.discovery import list_methods
from hbe_sim.restoration.runner import available_threads
from hbe_sim.simulation.design import Design, list_designs, load_design
from hbe_sim.simulation.masks import mask_period
from hbe_sim.simulation.scenes.reading import read_scene

_ALWAYS_SHOWN = ("read_variance", "black_level")
_FIELDS = {
    "Colour filters": "cfa",
    "Mask": "mask",
    "Mechanism": "mechanism",
    "Exposure time": "exposure_time",
    "ISO": "iso",
    "White balance": "white_balance",
    "Black levels": "black_level",
    "Orientation": "orientation",
}


def describe(source: str, known: PlaneFlags) -> dict[str, str]:
    """Facts about a file, a built-in scene or a preset."""
    suffix = Path(source).suffix.lower()
    if is_never_a_scene(source) or known != PlaneFlags():
        return _frame(source, known)
    if suffix == ".toml":
        keys = set(map(fold, read_toml(source)))
        if keys & {*map(fold, DEMANDS), "tolerances"}:
            return load_requirements(source).facts()
        # Several keys, so that a file which lacks one is told so, and not taken for another kind.
        if keys & {"scenes", "cameras", "masks", "methods"}:
            return _study(source)
        if keys & {"mask", "levels", "camera"}:
            return _design(load_design(source))
        camera, layout = camera_and_layout(source)
        return _layout(layout) if camera is None else _camera(camera)
    if fold(source) in map(fold, list_cameras()):
        return _camera(load_camera(source))
    if fold(source) in list_designs():
        return _design(load_design(source))
    return _picture(source) if suffix in PICTURE_SUFFIXES else _scene(read_scene(source))


def installation() -> dict[str, str]:
    """What a bug report should say."""
    libraries = ("hbe-sim", "numpy", "numba", "scipy", "distributed", "rawpy")
    return {name: metadata.version(name) for name in libraries} | {
        "Python": platform.python_version(),
        "System": f"{platform.system()} {platform.machine()}, {available_threads()} cores",
        "Methods": ", ".join(method.name for method in list_methods()),
    }


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} rows x {shape[1]} columns ({shape[0] * shape[1] / 1e6:.3g} megapixels)"


def _scene(scene: Array) -> dict[str, str]:
    luminance = Cfa.sample(scene, None)
    facts = {
        "Scene": f"{_size(scene.shape)}, {'colour' if scene.ndim == 3 else 'grey'}",
        "Luminance": f"{luminance.min():.4g} to {luminance.max():.4g}, "
        f"median {np.median(luminance):.4g}",
    }
    if (lit := luminance[luminance > 0]).size:
        low, high = np.percentile(lit.astype(np.float64), [0.1, 99.9])
        facts["Dynamic range"] = (
            f"{math.log2(high / low):.1f} stops, from the 0.1th to the 99.9th percentile of the "
            "pixels that are not black"
        )
    return facts


def _picture(source: str) -> dict[str, str]:
    """A grey picture may be a sensor's frame or a scene, so it is described as both."""
    try:
        facts = _frame(source, PlaneFlags())
    except HbeError:
        return _scene(read_scene(source))
    with suppress(HbeError):  # a series is no scene
        scene = _scene(read_scene(source))
        facts["As a scene"] = scene.pop("Scene")
        facts |= {f"  {name.lower()}": text for name, text in scene.items()}
    return facts


def _frame(source: str, known: PlaneFlags) -> dict[str, str]:
    # The facts themselves say what was assumed.
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        reading = examine_capture(source, **known.keywords())
    origins = {} if reading.is_complete else reading.origins
    series = f", frame {known.frame or 0} of a series of {reading.frame_count}, counted from 0"
    facts = {"Format": reading.format + (series if reading.frame_count > 1 else "")}
    facts |= _capture(reading.capture, origins) | _readouts(reading.capture.readouts)
    return facts | _camera(reading.capture.camera, origins)


def _with_origin(text: str, origin: str | None) -> str:
    return f"{text} ({origin})" if origin else text


def _capture(capture: Capture, origins: Mapping[str, str]) -> dict[str, str]:
    mask, period = mask_kind(capture), mask_period(capture.mask)
    if period is not None and mask != "none":
        mask += f", a tile of {period[0]} x {period[1]}"
    facts = {
        "Capture": f"{_size(capture.shape)}, {capture.cfa or 'monochrome'}",
        "Colour filters": origins and (capture.cfa or "none"),
        "Mask": mask,
        "Levels": levels_text(capture.levels, ", "),
        "Mechanism": mask != "none" and capture.mechanism,
        "Exposure time": f"{capture.exposure_time:.6g} s",
        "ISO": capture.iso and f"{capture.iso:g}",
        "White balance": capture.white_balance
        and ", ".join(f"{gain:.4g}" for gain in capture.white_balance),
        "Black levels": capture.black_levels and levels_text(capture.black_levels, ", "),
        "Black offsets": _span(capture.black_offsets, " DN, by row, column or pixel"),
        "Lens shading": _span(capture.shading, " of the light reaches a pixel"),
        "Bad pixels": capture.bad_pixels is not None
        and f"{int(spread(capture.bad_pixels, capture.shape).sum()):,}",
        "Default crop": capture.default_crop
        and "rows {0}:{2}, columns {1}:{3}".format(*capture.default_crop),
        "Orientation": capture.orientation != 1 and f"Exif {capture.orientation}",
        "Raw values": f"{capture.raw.min():.10g} to {capture.raw.max():.10g}",
        "Saturated": f"{capture.saturated.mean():.1%}",
        "Under-exposed": f"{capture.underexposed.mean():.1%}",
        "Truth": "no" if capture.truth is None else "yes, so results can be scored",
        "PRNU map": "no" if capture.prnu_map is None else "yes",
    }
    return {
        name: _with_origin(str(text), origins.get(_FIELDS.get(name, "")))
        for name, text in facts.items()
        if text
    }


def _span(values: Array | None, what: str) -> str | None:
    return None if values is None else f"{values.min():.3g} to {values.max():.3g}{what}"


def _camera(camera: Camera, origins: Mapping[str, str] | None = None) -> dict[str, str]:
    facts = {"Camera": camera.name}
    origins = origins or dict.fromkeys(camera.assumed, ASSUMED)
    for parameter in camera_parameters():
        value = getattr(camera, parameter.name)
        if value or parameter.name in _ALWAYS_SHOWN:
            text = f"{value:.6g} {parameter.unit}".strip()
            facts[f"  {parameter.name}"] = _with_origin(text, origins.get(parameter.name))
    facts["  full well"] = f"{camera.full_well:,.0f} e-"
    for name in MAPS:
        if (values := getattr(camera, name)) is not None:
            facts[f"  {name}"] = _size(values.shape)
    return facts | ({"  source": camera.source} if camera.source else {}) | _layout(camera.layout)


def _layout(settings: Mapping[str, object] | None) -> dict[str, str]:
    return {f"Frames' {name}": shorten(str(value), 200) for name, value in (settings or {}).items()}


def _readouts(readouts: Sequence[Readout]) -> dict[str, str]:
    tables = (to_table(readout) for readout in readouts)
    return {f"Readout {number}": settings_text(table) for number, table in enumerate(tables, 1)}


def _design(design: Design) -> dict[str, str]:
    facts = {
        "Design": f"{design.mask} {settings_text(design.mask_options)}".strip(),
        "Levels": levels_text(design.levels, ", "),
        "Mechanism": design.mechanism,
        "Sensor": design.cfa or "monochrome",
    }
    if design.binning > 1:
        facts["Binning"] = f"{design.binning} x {design.binning}, {design.binning_mode}"
    if design.lens:
        facts["Lens"] = f"flare {design.lens.flare:g}" + ", a measured PSF" * (
            design.lens.psf is not None
        )
    facts |= _readouts(design.readouts) | ({"Source": design.source} if design.source else {})
    for name, options in design.effects.items():
        facts[f"Effect {name}"] = settings_text(options) or "on"
    return facts | _camera(design.camera)


def _study(source: str) -> dict[str, str]:
    from hbe_sim.sweeps.study_file import load_study

    study = load_study(source)
    return {"Study": study.title, "Runs": study.summary()}
