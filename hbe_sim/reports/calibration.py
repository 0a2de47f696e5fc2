"""The page that shows what a calibration measured, and how well the model fits."""

import shlex

import numpy as np
from matplotlib.axes import Axes

from hbe_sim.base.arrays import Array
from hbe_sim.cameras.calibration.nonuniformity import Patterns
from hbe_sim.cameras.calibration.result import Calibration
from hbe_sim.reports.pages import MUTED, PALETTE, figure_uri, new_plot, render_page
from hbe_sim.restoration.correction import has_faults

_MAP_SIDE, _MASK_SIDE = 320, 48
_MOST_LEVELS = 8


def calibration_page(calibration: Calibration, camera_file: str = "camera.toml") -> str:
    """One self-contained HTML page. ``camera_file`` is named in its example commands."""
    patterns = calibration.patterns
    has_map = patterns is not None and patterns.prnu > 0
    return render_page(
        "calibration.html",
        calibration=calibration,
        camera=calibration.camera,
        camera_file=shlex.quote(camera_file),
        figures=figures(calibration),
        has_faults=has_faults(calibration.camera),
        curve=_curve(calibration),
        misfit=_misfit(calibration),
        gains=_gains(patterns) if patterns and has_map else None,
        mask=None if calibration.mask is None else _mask(calibration.mask),
        histogram=_histogram(patterns) if patterns and has_map else None,
    )


def figures(calibration: Calibration) -> list[tuple[str, str, str]]:
    """Each measured figure: its name, its value with the unit, and what it means."""
    camera, noise = calibration.camera, calibration.dark_noise
    mark = "rough" if calibration.patterns is None else "assumed"
    bound = "at most " if calibration.dark_noise_is_bound else ""

    def marked(name: str, value: str) -> str:
        return f"{value} ({mark})" if name in camera.assumed else value

    rows = [
        ("Gain", marked("gain", f"{camera.gain:.5g} DN/e-"), "The slope of the fitted line."),
        (
            "Dark noise",
            marked("read_variance", f"{bound}{noise:.4g} DN, {noise / camera.gain:.3g} e-"),
            "How much a pixel varies from frame to frame with no light, rounding included.",
        ),
        (
            "Read variance",
            marked("read_variance", f"{camera.read_variance:.4g} DN²"),
            "The square of the dark noise, less 1/12 for rounding.",
        ),
        ("Black level", f"{camera.black_level:g} DN", "The raw value with no light."),
        (
            "Saturation",
            marked("saturation", f"{camera.saturation:g} DN"),
            "The raw value at which the first colour clips.",
        ),
    ]
    if calibration.patterns is None:
        return rows
    shift = camera.mask_shift_x, camera.mask_shift_y
    optional = [
        (
            "Mask levels",
            _levels(calibration),
            "{}",
            "Each level's exposure over the lowest, and its share of the pixels.",
        ),
        (
            "Crosstalk",
            camera.crosstalk or None,
            "{:.3%}",
            "The share of a pixel's light that its four neighbours get.",
        ),
        (
            "Mask shift",
            f"{shift[0]:z.4f} px right, {shift[1]:z.4f} px down" if any(shift) else None,
            "{}",
            "How far the mask sits from its place on the sensor.",
        ),
        (
            "Input noise",
            camera.input_noise or None,
            "{:.3g} e-",
            "The part of the read noise that the higher gains amplify.",
        ),
        (
            "Hot and dead pixels",
            f"{calibration.patterns.hot.sum():,} hot, {calibration.patterns.dead.sum():,} dead",
            "{}",
            "They are left out of every figure, and reconstruction fills them in.",
        ),
        ("PRNU", camera.prnu, "{:.3%}", "Standard deviation of the pixels' gains."),
        ("DSNU", camera.dsnu, "{:.3f} DN", "Standard deviation of the pixels' black levels."),
        (
            "Saturation capacity",
            calibration.saturation_capacity,
            "{:,.0f} e-",
            "The signal at which the variance peaks.",
        ),
        (
            "Dynamic range",
            calibration.dynamic_range,
            "{:.2f} dB",
            "Saturation over the signal that equals its own noise, for a single exposure level.",
        ),
        ("Quantum efficiency", calibration.quantum_efficiency, "{:.2%}", "Electrons per photon."),
        (
            "Dark current",
            calibration.dark_current,
            "{:.3g} e-/s",
            "From the darks' growth with time. Add it to the camera file to have it corrected.",
        ),
    ]
    return rows + [(n, style.format(v), why) for n, v, style, why in optional if v is not None]


def _levels(calibration: Calibration) -> str | None:
    if calibration.mosaic_is_assumed:
        return "none; the pattern was taken for colour filters (if not, give --cfa mono)"
    if calibration.mask is None:
        return None
    levels, counts = np.unique(calibration.mask, return_counts=True)
    if len(levels) > _MOST_LEVELS:
        return f"from {levels[0]:.3g} to {levels[-1]:.3g}"
    shares = counts / counts.sum()
    text = ", ".join(f"{n:.4g} ({share:.0%})" for n, share in zip(levels, shares, strict=True))
    return text + (f", by {calibration.mechanism}" if calibration.mechanism else "")


def _mask(mask: Array) -> str:
    figure, axes = new_plot()
    corner = np.log2(mask[: 3 * _MASK_SIDE // 4, :_MASK_SIDE])
    picture = axes.imshow(corner, cmap="gray", interpolation="nearest")
    axes.grid(False)
    figure.colorbar(picture, label="exposure (stops above the lowest level)")
    return figure_uri(figure)


def _curve(calibration: Calibration) -> str:
    figure, axes = new_plot()
    signal, variance, fitted = calibration.signal, calibration.variance, calibration.fitted
    ends = np.array([0, signal.max()])
    line = calibration.dark_noise**2 + calibration.camera.gain * ends
    axes.plot(ends, line, color=PALETTE[1], linewidth=1.2, label="model")
    _points(axes, signal[fitted], variance[fitted], PALETTE[0], "fitted")
    if not fitted.all():
        _points(axes, signal[~fitted], variance[~fitted], "white", "not fitted")
    top = 1.1 * max(line[1], min(variance.max(), 2 * line[1]))
    axes.set(xlabel="signal above black (DN)", ylabel="variance (DN²)", ylim=(-0.02 * top, top))
    axes.legend(frameon=False, loc="upper left")
    return figure_uri(figure)


def _misfit(calibration: Calibration) -> str:
    figure, axes = new_plot()
    signal = calibration.signal[calibration.fitted]
    model = calibration.dark_noise**2 + calibration.camera.gain * np.maximum(signal, 0)
    percent = 100 * (calibration.variance[calibration.fitted] / model - 1)
    axes.axhline(0, color=PALETTE[1], linewidth=1.2)
    _points(axes, signal, percent, PALETTE[0], "")
    reach = float(np.clip(1.3 * np.abs(percent).max(), 1, 200))
    axes.set(xlabel="signal above black (DN)", ylabel="measured over model (%)")
    axes.set_ylim(max(-reach, -100), reach)
    return figure_uri(figure)


def _points(axes: Axes, x: object, y: object, fill: str, label: str) -> None:
    edge = MUTED if fill == "white" else fill
    axes.plot(np.asarray(x), np.asarray(y), "o", ms=4, mfc=fill, mec=edge, label=label)


def _gains(patterns: Patterns) -> str:
    """The centre, pixel for pixel: scaling a whole frame down would average the pattern away."""
    figure, axes = new_plot()
    height, width = patterns.gains.shape
    top, left = max(height - 3 * _MAP_SIDE // 4, 0) // 2, max(width - _MAP_SIDE, 0) // 2
    percent = 100 * (patterns.gains[top : height - top, left : width - left] - 1)
    reach = 3 * float(percent.std())
    extent = (left, width - left, height - top, top)
    picture = axes.imshow(
        percent, cmap="RdBu_r", vmin=-reach, vmax=reach, extent=extent, interpolation="nearest"
    )
    axes.grid(False)
    figure.colorbar(picture, label="gain (% from the mean)")
    return figure_uri(figure)


def _histogram(patterns: Patterns) -> str:
    figure, axes = new_plot()
    percent = 100 * (patterns.gains.ravel() - 1)
    deviation = float(percent.std())
    counts, edges = np.histogram(percent, 61, (-5 * deviation, 5 * deviation))
    axes.stairs(counts, edges, fill=True, color=PALETTE[0], label="the map")
    bell = np.exp(-0.5 * (edges / deviation) ** 2)
    axes.plot(edges, percent.size * bell / bell.sum(), color=PALETTE[1], lw=1.2, label="Gaussian")
    axes.set(xlabel="gain (% from the mean)", ylabel="pixels")
    axes.legend(frameon=False)
    return figure_uri(figure)
