"""A design search's files: the design itself, a table and a page."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.files import PathLike
from hbe_sim.design.brief import Brief
from hbe_sim.design.results import Candidate, Recommendation
from hbe_sim.evaluation.results import levels_text
from hbe_sim.evaluation.selection import settings_text
from hbe_sim.evaluation.snr import SnrCurve, snr_curve
from hbe_sim.evaluation.spectrum import mask_spectrum
from hbe_sim.registry.discovery import get_method
from hbe_sim.reports.files import write_report_files
from hbe_sim.reports.pages import MUTED, PALETTE, figure_uri, image_uri, new_plot, render_page
from hbe_sim.reports.tables import Column, Table

DESIGN = "design.toml"
COLUMNS = (
    *("rank", "recommended", "mask", "levels", "shares", "stops", "predicted_pu21_psnr"),
    *("scene", "role", "camera", "cfa", "method", "seed", "pu21_psnr", "mechanism", "shutter_time"),
)
_SPECTRUM_SHAPE, _SHOWN_SIDE = (384, 384), 24


def write_design_report(found: Recommendation, folder: PathLike) -> Path:
    """Write the outcome of a design search as a page, a table and a design file.

    Parameters
    ----------
    found
        What `search_design` returned.
    folder
        Where ``report.html``, ``results.csv`` and ``design.toml`` go.

    Returns
    -------
    pathlib.Path
        The path of ``report.html``.
    """
    shown = {"Best mask": found.mask, "Plain sensor": found.plain, "Paper's mask": found.paper}
    curves = {label: _curve(candidate, found) for label, candidate in shown.items()}
    by_scene = [Column("Scene", str)] + [
        Column(label, partial(_held_out, candidate), "{:.2f}") for label, candidate in shown.items()
    ]
    page = render_page(
        "design.html",
        found=found,
        camera=found.design.camera,
        method=f"{found.method} {settings_text(found.options)}".strip(),
        ranking=ranking_table(found),
        held_out=Table(by_scene, [*found.mask.held_out, "Mean"], lambda scene: scene == "Mean"),
        dips=curves["Best mask"].dips,
        snr_plot=_range_plot(curves, "snr", "SNR of the best level, dB", found.min_snr),
        usable_plot=_range_plot(curves, "usable_share", "Share of usable pixels"),
        spectrum_plot=_spectrum_plot(found),
        mask_picture=_mask_picture(found.mask),
    )
    report = write_report_files(folder, page, COLUMNS, _rows(found))
    found.design.save(report.with_name(DESIGN))
    return report


def ranking_table(found: Recommendation) -> Table:
    """The candidates by their PU21-PSNR on the scenes of the search."""
    columns = [
        Column("Design", str),
        Column("", found.remark),
        Column("Stops", lambda candidate: candidate.stops, "{:.1f}"),
        Column("Searched, dB", lambda candidate: candidate.search_score, "{:.2f}", max),
        Column("Held out, dB", lambda candidate: candidate.held_out_score, "{:.2f}"),
    ]
    return Table(columns, found.ranking, lambda c: c is found.plain or c is found.paper)


def _held_out(candidate: Candidate, scene: str) -> float | None:
    return candidate.held_out.get(scene, candidate.held_out_score)


def _rows(found: Recommendation) -> list[dict[str, Any]]:
    return [
        {
            "rank": rank,
            "recommended": "yes" if candidate is found.best else "no",
            "mask": candidate.design.mask,
            "levels": levels_text(tuple(candidate.shares)),
            "shares": levels_text(tuple(candidate.shares.values())),
            "stops": candidate.stops,
            "predicted_pu21_psnr": candidate.predicted,
            "scene": scene,
            "role": role,
            "camera": candidate.design.camera.name,
            "cfa": candidate.design.cfa or "mono",
            "method": get_method().name if candidate is found.plain else found.method,
            "seed": found.seed,
            "pu21_psnr": score,
            "mechanism": candidate.design.mechanism,
            "shutter_time": candidate.shutter_times.get(scene) if role == "held-out" else None,
        }
        for rank, candidate in enumerate(found.ranking, 1)
        for role, scores in (("searched", candidate.searched), ("held-out", candidate.held_out))
        for scene, score in scores.items()
    ]


def _curve(candidate: Candidate, found: Recommendation) -> SnrCurve:
    seconds = Brief(candidate.design, found.conditions).unit_time(candidate.design)
    return snr_curve(candidate.design, min_snr=found.min_snr, exposure_time=seconds)


def _range_plot(
    curves: dict[str, SnrCurve], quantity: str, label: str, threshold: float | None = None
) -> str:
    figure, axes = new_plot()
    for index, (name, curve) in enumerate(curves.items()):
        clipping = curve.irradiance[np.isfinite(curve.snr)][-1]
        stops = np.log2(curve.irradiance / clipping)
        style = {"linewidth": 2.4, "zorder": 3} if index == 0 else {"linewidth": 1.2}
        axes.plot(stops, getattr(curve, quantity), label=name, **style)  # type: ignore[arg-type]
    if threshold is not None:
        axes.axhline(threshold, color=MUTED, linestyle=":")
    axes.set(xlabel="Irradiance, in stops from saturation of the lowest level", ylabel=label)
    axes.legend(frameon=False, loc="upper left")
    return figure_uri(figure)


def _spectrum_plot(found: Recommendation) -> str:
    figure, axes = new_plot()
    for name, candidate, colour in (
        ("Best mask", found.mask, PALETTE[0]),
        ("Paper's mask", found.paper, PALETTE[2]),
    ):
        spectrum = mask_spectrum(candidate.design.make_mask(_SPECTRUM_SHAPE, found.seed))
        axes.plot(spectrum.frequency, spectrum.radial, label=name, color=colour)
    axes.set_ylim(bottom=0)
    axes.set(xlabel="Cycles per pixel", ylabel="Power; 1 for white noise")
    axes.legend(frameon=False, loc="best")
    return figure_uri(figure)


def _mask_picture(candidate: Candidate) -> str:
    stops = np.log2(candidate.design.make_mask((_SHOWN_SIDE, 5 * _SHOWN_SIDE // 3)))
    return image_uri(0.1 + 0.85 * (stops - stops.min()) / (np.ptp(stops) or 1))
