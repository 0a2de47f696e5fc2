"""Reading the shot and its results at a pixel and along a line."""

from collections.abc import Sequence

import numpy as np

from hbe_sim import Array, Window
from napari_hbe.drawing import to_pixels
from napari_hbe.pyramids import first_plane
from napari_hbe.results import Result
from napari_hbe.shots import SATURATED, UNDEREXPOSED, Shot

_STATES = {0: "valid", SATURATED: "saturated", UNDEREXPOSED: "under-exposed"}
_MOST_POINTS = 20_000


def pixel_facts(
    shot: Shot, results: Sequence[Result], window: Window | None, point: Array
) -> list[tuple[str, str]]:
    """Captions and values for the pixel nearest ``point``; none outside the frame."""
    capture, points = shot.capture, np.rint(point).astype(int)[None]
    if np.isnan(values_at(capture.mask, None, points)[0]):
        return []
    y, x = points[0].tolist()
    cfa = capture.cfa
    colour = f", {cfa.rows[y % cfa.period[0]][x % cfa.period[1]]}" if cfa else ""
    raw = ", ".join(f"{plane[y, x]:.10g}" for plane in capture.planes)
    facts = [
        ("Pixel", f"row {y}, column {x}{colour}{', first frame' * (len(shot.captures) > 1)}"),
        ("Level", f"{capture.mask[y, x]:g}"),
        ("Raw", f"{raw} DN, {_STATES[shot.states[y, x]]}"),
    ]
    truth = None if capture.truth is None else float(capture.truth[y, x])
    if truth is not None:
        facts.append(("Truth", f"{truth:.5g}"))
    for result in results:
        if result.entry.design and result.entry.design.binning != shot.binning:
            continue
        # Another design has its own colour filters and unit of light, and so its own truth.
        value, own = (
            np.nan if image is None else float(values_at(image, window, points)[0])
            for image in (
                getattr(result.entry.reconstruction, "irradiance", None),
                result.entry.capture.truth,
            )
        )
        error = f"  ({value / own - 1:+z.1%})" if own > 0 else ""
        facts.append((result.entry.title, "–" if np.isnan(value) else f"{value:.5g}{error}"))
    return facts


def pixels_along(vertices: Array) -> Array:
    """The pixels under a line or a path, one for each pixel of its length."""
    distances = np.append(0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T)))
    steps = np.linspace(0, distances[-1], min(round(distances[-1]) + 1, _MOST_POINTS))
    return np.rint([np.interp(steps, distances, axis) for axis in vertices.T]).T.astype(int)


def profile_of(picture: Array, to_world: Array, points: Array, *, rgb: bool) -> Array:
    """A picture's first frame at points of the world."""
    pixels = np.rint(to_pixels(points, to_world)).astype(int)
    return values_at(first_plane(picture, rgb=rgb), None, pixels)


def values_at(image: Array, window: Window | None, points: Array) -> Array:
    """At pixels of the frame, an image that covers ``window``: green if in colour, NaN outside."""
    plane = image if image.ndim == 2 else image[..., 1]
    local = points if window is None else points - (window[0].start, window[1].start)
    inside = ((local >= 0) & (local < plane.shape)).all(axis=1)
    values = np.full(len(points), np.nan)
    values[inside] = plane[tuple(local[inside].T)]
    return values
