"""The designer's measures of one design at one exposure, against luminance in cd/m²."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import parse_integer, parse_numbers, parse_positive
from hbe_sim.measures.bench import Bench, even_frame_rate
from hbe_sim.measures.contrast import CONTRAST, parse_contrast
from hbe_sim.measures.edge import EDGE_RATIO, Resolution
from hbe_sim.measures.pixel import Pixel
from hbe_sim.measures.steadiness import Steadiness
from hbe_sim.measures.surround import Surround
from hbe_sim.model.method import Method
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.light import F_NUMBER
from hbe_sim.simulation.pipeline import photograph

_SHADOW_SNR = 20.0  # dB; in less light, noise would hide the edge's profile
_HIGHLIGHT_FILL = 0.8  # the bright side of the brightest edge, as a share of saturation


@dataclass(frozen=True, eq=False)
class LightCurves:
    """SNR and contrast detection against luminance, from `Measures`.

    Attributes
    ----------
    luminance
        N luminances of a grey patch in the scene, in cd/m².
    snr
        The signal-to-noise ratio at each, in dB. It is minus infinity where the patch is lost.
    detection
        The contrast detection probability at each, from 0 to 1.
    dips
        For each drop in a predicted SNR: its luminance, and the dB before and after it.
    """

    luminance: Array = field(repr=False)
    snr: Array = field(repr=False)
    detection: Array = field(repr=False)
    dips: tuple[tuple[float, float, float], ...] = ()


class Measures:
    """What a sensor designer measures: SNR, contrast detection, resolution and flicker.

    The definitions follow open implementations, not the texts of IEEE P2020, EMVA 1288 or
    ISO 12233. Every measure is of still grey patches, and none depends on the size of the scene.

    Parameters
    ----------
    design
        Its camera must have a ``pixel_pitch`` and a ``quantum_efficiency``.
    conditions
        They give the exposure, the f-number, the pulsed lamps and the seed. An exposure that they
        leave open is the automatic one for the scene, or without a scene the whole shutter time.
    scene
        The surroundings of the patches, as `photograph` takes them. The flare on the scene's
        median pixel lies over every patch as a veil. Without a scene there is no veil.
    method, options
        How pictures are reconstructed: the method, and other arguments of `reconstruct`.

    Attributes
    ----------
    responsivity
        The electrons per second that 1 cd/m² makes in an unfiltered pixel.
    veil
        The stray light over every patch, in cd/m².

    Examples
    --------
    >>> import hbe_sim
    >>> design = hbe_sim.Design(hbe_sim.load_camera("sony-imx174"), "regular", (1, 16))
    >>> measures = hbe_sim.Measures(design, hbe_sim.Conditions(shutter_time="1/100"))
    >>> round(measures.dynamic_range())
    96
    >>> measures.predicted([0.1, 1, 10]).detection.round(2).tolist()
    [0.14, 0.74, 1.0]
    """

    def __init__(
        self,
        design: Design,
        conditions: Conditions,
        scene: ArrayLike | None = None,
        method: str | Method | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if not (isinstance(design, Design) and isinstance(conditions, Conditions)):
            raise InputError("Measures takes a Design and Conditions; see load_design")
        surround = Surround() if scene is None else Surround.of(scene, design, conditions)
        seconds = _exposure_time(design, conditions, scene)
        self._pixel = Pixel.of(design, seconds, conditions.f_number or F_NUMBER, surround)
        self._bench = Bench(self._pixel, method, options or {}, conditions.seed)
        self._flicker = conditions.flicker
        self.responsivity, self.veil = self._pixel.responsivity, self._pixel.veil

    def dynamic_range(self) -> float:
        """Predict the span of luminance from an SNR of 0 dB to saturation, flare included.

        Returns
        -------
        float
            In dB. A dip under 0 dB breaks the span, and the longest piece counts.
        """
        return self._pixel.dynamic_range()

    def predicted(
        self, luminance: ArrayLike | None = None, contrast: float = CONTRAST
    ) -> LightCurves:
        """Predict SNR and contrast detection for one pixel, without simulating.

        The pixel has the commonest colour filter, and the mask's best level for each luminance.
        Only some of the pixels have that level, so see `measured` too.

        Parameters
        ----------
        luminance
            In cd/m²; by default from under the noise to past saturation.
        contrast
            The Michelson contrast of two patches around each luminance. A pair of pixels detects
            it if their own contrast is within half of it. Flare lowers theirs.

        Returns
        -------
        LightCurves
            Both curves, and the dips in the SNR.
        """
        pixel, contrast = self._pixel, parse_contrast(contrast)
        light = pixel.grid(*pixel.span(), contrast) if luminance is None else _checked(luminance)
        return LightCurves(
            light,
            pixel.response.snr(light),
            pixel.detection(light, contrast),
            pixel.response.dips(),
        )

    def measured(
        self, luminance: ArrayLike | None = None, contrast: float = CONTRAST
    ) -> LightCurves:
        """Measure SNR and contrast detection on the reconstructed picture of flat patches.

        Each patch is 32 pixels wide. The noise is the whole error of its luminance, bias included.
        Flat patches reward smoothing, so read the curves together with `resolution`.

        Parameters
        ----------
        luminance
            In cd/m²; by default one for each stop from under the noise to past saturation.
        contrast
            As for `predicted`.

        Returns
        -------
        LightCurves
            Both curves. It lists no dips.
        """
        low, high = self._pixel.span()
        stops = np.arange(math.floor(math.log2(low / high)), 0) + 0.5
        light = high * 2**stops if luminance is None else _checked(luminance)
        return LightCurves(light, *self._bench.curves(light, parse_contrast(contrast)))

    def resolution(self) -> dict[str, Resolution]:
        """Measure the modulation transfer function on reconstructed slanted edges.

        Each result is the worse of an upright and a level edge. A long, straight edge is the
        easiest detail for a method that compares patches; it restores fine texture less well.

        Returns
        -------
        dict
            A `Resolution` in the ``shadow`` (where a pixel's SNR reaches 20 dB), the ``mid-tone``
            and the ``highlight`` (just under saturation) of this design's own range.
        """
        return {zone: self._bench.resolution(light) for zone, light in self._zones().items()}

    def steadiness(self, frames: int = 20, frame_rate: float | None = None) -> Steadiness:
        """Film a pulsed lamp and a still texture, and measure the reconstructed frames.

        The lamp is as bright as the scene's pulsed lamps, and the rest as its median. Without a
        scene they are the mid-tone and the shadow of `resolution`.

        Parameters
        ----------
        frames
            How many frames to take. Shares of frames come in steps of one over this.
        frame_rate
            Frames per second. By default they fall evenly over the lamp's period, as they do in
            the long run at any rate that is not locked to the lamp.

        Returns
        -------
        Steadiness
            The three flicker measures, and the noise from frame to frame.
        """
        count, pixel, flicker = parse_integer(frames, "frames", 2), self._pixel, self._flicker
        rate = 1 / pixel.shutter_time
        if frame_rate is not None:
            rate = parse_positive(frame_rate, "the frame rate")
        elif flicker:
            rate = even_frame_rate(flicker, pixel.shutter_time, count)
        background, lamp = pixel.surround.background, pixel.surround.lamp
        if not background:
            zones = self._zones()
            background, lamp = zones["shadow"], lamp or zones["mid-tone"]
        return self._bench.steadiness(background, lamp, flicker if lamp else None, count, rate)

    def _zones(self) -> dict[str, float]:
        """The luminance of each edge's dark side."""
        low, high = self._pixel.span()
        light = self._pixel.grid(low, high)
        highlight = float(_HIGHLIGHT_FILL * high / 2 / EDGE_RATIO)
        shadow = float(light[self._pixel.response.snr(light) >= _SHADOW_SNR].min(initial=highlight))
        return {"shadow": shadow, "mid-tone": math.sqrt(shadow * highlight), "highlight": highlight}


def _exposure_time(design: Design, conditions: Conditions, scene: ArrayLike | None) -> float:
    if conditions.exposure_time is not None:
        return conditions.exposure_time
    if scene is not None:
        still = conditions.replace(motion=None, flicker=None)
        return photograph(scene, design, still).exposure_time
    if conditions.shutter_time is None or conditions.exposure_stops is not None:
        raise InputError(
            "without a scene there is no automatic exposure; give the conditions an "
            "exposure_time or a shutter_time"
        )
    return conditions.shutter_time / design.shutter_time(1.0)


def _checked(luminance: ArrayLike) -> Array:
    values = np.array(parse_numbers(luminance, "the luminances"))
    if not values.size or values.min() <= 0:
        raise InputError("the luminances must be above 0, in cd/m²")
    return values
