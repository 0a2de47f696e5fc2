"""A comparison as ``results.csv`` and one self-contained ``report.html``."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from hbe_sim.base.arrays import Array, Window
from hbe_sim.base.errors import InputError
from hbe_sim.base.files import PathLike
from hbe_sim.colour.develop import develop
from hbe_sim.evaluation.contenders import BRACKET
from hbe_sim.evaluation.results import COLUMNS, OK, Comparison, Entry, levels_text
from hbe_sim.evaluation.selection import settings_text
from hbe_sim.evaluation.verdict import exposure_text, is_timed, percent_text, verdict
from hbe_sim.model.camera import camera_parameters
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.reports import pictures
from hbe_sim.reports.files import write_report_files
from hbe_sim.reports.measured import Measurements
from hbe_sim.reports.pages import image_uri, render_page
from hbe_sim.reports.tables import Column, Table
from hbe_sim.reports.trade import line_styles, trade_plots
from hbe_sim.restoration.observing import observe

# Past this many pixels a whole picture is stored as JPEG. Details are always exact.
_LOSSLESS_PIXELS = 2**17


def write_report(comparison: Comparison, folder: PathLike, *, measures: bool | None = None) -> Path:
    """Write a comparison as a page that needs no other file, with its figures as a table.

    Parameters
    ----------
    comparison
        As `compare` returns it.
    folder
        Where ``report.html`` and ``results.csv`` go. It is made if need be.
    measures
        Add each entry's `Measures`: range, SNR, contrast detection, resolution and flicker. They
        take a few seconds each. By default they are added for several designs or pulsed lamps.

    Returns
    -------
    pathlib.Path
        That of ``report.html``.
    """
    if not isinstance(comparison, Comparison):
        raise InputError(f"a report is of a Comparison, not {type(comparison).__name__}")
    return write_measured(comparison, Measurements(comparison, measures), folder)


def write_measured(comparison: Comparison, measured: Measurements, folder: PathLike) -> Path:
    """`write_report`, with measures that were taken before."""
    extras = [measured[e].row() if e in measured else {} for e in comparison.entries]
    rows = [row | extra for row, extra in zip(comparison.rows(), extras, strict=True)]
    columns = list(dict.fromkeys([*COLUMNS, *(name for extra in extras for name in extra)]))
    return write_report_files(folder, _page(comparison, measured), columns, rows)


def _page(comparison: Comparison, measured: Measurements) -> str:
    capture = comparison.capture
    results = [entry for entry in comparison.entries if entry.reconstruction]
    reference, reference_title = _reference(capture, results)
    viewer = pictures.Viewer(pictures.upright(reference, capture))
    errors = {e: pictures.error_picture(e.error, e.capture) for e in results if e.error is not None}
    limit = pictures.error_limit(list(errors.values())) if errors else None
    maps = {entry: _uri(pictures.error_colours(error / limit)) for entry, error in errors.items()}
    shown = [
        _embedded(viewer, _picture(entry, reference), entry.capture)
        | {"entry": entry, "error": maps.get(entry)}
        for entry in results
    ]
    return render_page(
        "comparison.html",
        comparison=comparison,
        capture=capture,
        verdict=[*verdict(comparison), *measured.sentences()],
        plots=trade_plots(comparison, with_errors=not measured)
        | measured.plots(comparison, line_styles(comparison)),
        timed=is_timed(comparison),
        facts=_facts(comparison),
        table=score_table(comparison, measured),
        shot=None if comparison.is_of_designs else _shot(capture, viewer),
        of_pictures=any(entry.truth is not None for entry in results),
        scene=_embedded(viewer, reference, capture) | {"title": reference_title},
        boxes={name: _box(window, viewer.shape) for name, window in viewer.windows.items()},
        aspect=viewer.shape[1] / viewer.shape[0],
        shown=shown,
        error_limit=limit,
        error_ramp=[to_hex(colour) for colour in pictures.error_colours(np.linspace(0, 1, 9))],
        camera=[(p, getattr(capture.camera, p.name)) for p in camera_parameters()],
        settings_text=settings_text,
    )


def _reference(capture: Capture, results: list[Entry]) -> tuple[Array, str]:
    """What stands for the scene: the truth, or else a result, or else the samples themselves."""
    if truths := [entry.truth for entry in results if entry.truth is not None]:
        return max(truths, key=np.size), "Truth"
    if capture.truth is not None:
        return develop(capture.truth, capture, rotate=False), "Truth"
    if results:
        return _picture(results[0], None), results[0].title
    seen = observe(capture)
    return develop(np.maximum(seen.values, seen.lower_bound), capture, rotate=False), "The samples"


def _picture(entry: Entry, reference: Array | None) -> Array:
    """In the unit of ``reference``: in real light, each camera counts its own electrons."""
    assert entry.reconstruction is not None
    picture = entry.picture
    if picture is None:
        picture = develop(entry.reconstruction, entry.capture, rotate=False)
    if reference is None or entry.truth is None or not entry.truth.any():
        return picture
    shown, own = (Cfa.sample(light, None).mean() for light in (reference, entry.truth))
    return np.asarray(picture * (shown / own))


def _uri(picture: Array) -> str:
    return image_uri(picture, lossless=math.prod(picture.shape[:2]) <= _LOSSLESS_PIXELS)


def _embedded(viewer: pictures.Viewer, light: Array, capture: Capture) -> dict[str, Any]:
    view = viewer.view(pictures.upright(light, capture))
    details = {name: image_uri(detail) for name, detail in view.details.items()}
    return {"whole": _uri(view.whole), "details": details}


def _box(window: Window, shape: tuple[int, ...]) -> dict[str, float]:
    """A window's place on the picture, in percent."""
    (top, height), (left, width) = (
        (100 * part.start / length, 100 * (part.stop - part.start) / length)
        for part, length in zip(window, shape, strict=True)
    )
    return {"top": top, "left": left, "width": width, "height": height}


def _shot(capture: Capture, viewer: pictures.Viewer) -> dict[str, Any]:
    mask, legend = pictures.mask_picture(capture)
    raw = pictures.raw_picture(capture)
    windows = viewer.windows if raw.shape == viewer.shape else {}
    saturated = float(capture.saturated.mean())
    dark = float((capture.underexposed & ~capture.saturated).mean())
    return {
        "mask": image_uri(mask),
        "corner": mask.shape[:2],
        "legend": legend,
        "raw": _uri(pictures.shrunk(raw)),
        "details": {name: image_uri(raw[window]) for name, window in windows.items()},
        "exposure": _uri(pictures.exposure_picture(capture)),
        "shares": [
            ("saturated", pictures.SATURATED, saturated),
            ("under-exposed", pictures.UNDEREXPOSED, dark),
            ("well exposed", pictures.WELL_EXPOSED, 1 - saturated - dark),
        ],
    }


def _facts(comparison: Comparison) -> dict[str, str]:
    capture = comparison.capture
    facts = {
        "Camera": capture.camera.name,
        "Sensor": f"{capture.shape[1]} × {capture.shape[0]}, {capture.cfa or 'monochrome'}",
        "Mask": comparison.mask,
        "Levels": levels_text(capture.levels, ", "),
        "Mechanism": capture.mechanism,
    }
    if comparison.is_of_designs:
        cameras = dict.fromkeys(entry.capture.camera.name for entry in comparison.entries)
        facts = {"Camera" + "s" * (len(cameras) > 1): ", ".join(cameras)}
        results = ((e.reconstruction, e.options) for e in comparison.entries)
        how = dict.fromkeys(f"{r.method} {settings_text(options)}" for r, options in results if r)
        facts["Reconstruction"] = ", ".join(map(str.strip, how))
    if shown := comparison.luminances:
        parts = (f"{name} {float(f'{value:.2g}'):,.10g}" for name, value in shown.items())
        facts["Luminance in cd/m²"] = ", ".join(parts)
    if comparison.correct_faults:
        facts["Faults"] = "corrected"
    return facts if comparison.seed is None else facts | {"Seed": str(comparison.seed)}


def score_table(comparison: Comparison, measured: Measurements) -> Table:
    """From best to worst, then the baselines. Among designs, costs replace the lesser scores."""

    def shutter(entry: Entry) -> str:
        return exposure_text(entry, comparison).removesuffix(" the plain sensor's time")

    def gain(entry: Entry) -> float | None:
        plain = comparison.rival_of(entry)
        return (
            entry.pu21_psnr - plain.pu21_psnr if entry.scores and plain and plain.scores else None
        )

    of_methods = [
        Column("Linear PSNR", lambda e: e.scores and e.scores.psnr, "{:.2f}", max, True),
        Column("SSIM", lambda e: e.scores and e.scores.ssim, "{:.4f}", max),
        Column("Mosaic's PU21-PSNR", _mosaic_score, "{:.2f}", max, True),
        Column("Seconds", lambda e: e.seconds, "{:.2f}"),
    ]
    of_designs = [Column("Bits", lambda e: e.bits_per_pixel, "{:g}")]
    columns = [
        Column("Design" if comparison.is_of_designs else "Method", lambda e: e.title),
        Column("Mask", _mask_of if comparison.is_of_designs else _about),
        Column("Shutter" if is_timed(comparison) else "Exposure", shutter),
        Column(
            "Clipped",
            lambda e: e.scores and percent_text(e.clipped_share),
            "{}",
            is_detail=bool(measured),
        ),
        Column("PU21-PSNR", lambda e: e.scores and e.scores.pu21_psnr, "{:.2f}", max),
        Column("Over plain", gain, "{:+.2f}"),
        Column("CIEDE2000", lambda e: e.ciede2000, "{:.2f}", min),
        *(of_designs if comparison.is_of_designs else of_methods),
        *measured.columns(),
        Column("", lambda e: e.status * (e.status != OK)),
    ]
    entries = sorted(comparison.entries, key=lambda e: (e.is_baseline, -e.pu21_psnr))
    return Table(columns, entries, lambda entry: entry.is_baseline)


def _mosaic_score(entry: Entry) -> float | None:
    return (
        entry.mosaic_scores.pu21_psnr if entry.mosaic_scores and entry.truth is not None else None
    )


def _mask_of(entry: Entry) -> str:
    return f"{entry.mask} {levels_text(entry.capture.levels, ':')}" if entry.has_mask else "none"


def _about(entry: Entry) -> str:
    words = [entry.mask]
    if entry.method == BRACKET:
        words.append(f"{len(entry.levels)} shot{'s' * (len(entry.levels) > 1)}")
    return ", ".join(filter(None, [*words, settings_text(entry.options)]))
