"""How close an estimate is to the truth: in linear light, and as the eye sees it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from skimage.metrics import structural_similarity

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import parse_positive
from hbe_sim.model.cfa import Cfa, parse_cfa

WHITE_LUMINANCE = 4000.0
WHITE_PERCENTILE = 99.9
# White is at most so many times the median, so that brighter lamps darken nothing further.
_MOST_CONTRAST = 1000.0
# Light under this share of the highlights is a black background, which the median leaves out.
_BLACK = 1e-9
# A smaller difference in PU21-PSNR is not worth building a mask for.
NOTICEABLE_DB = 0.25
_CLEAR_DB = 2.0  # a difference that is plain to see in one part of a picture
_FLAWLESS_DB = 50.0  # above this, errors are under one code and cannot be seen
_PARTS = 10
PU21_RANGE = (0.005, 10000.0)

# PU21's "banding with glare" fit, and the code of 100 cd/m^2, which serves as the peak signal.
_PU21 = (
    0.353487901,
    0.3734658629,
    8.277049286e-05,
    0.9062562627,
    0.09150303166,
    0.9099517204,
    596.3148142,
)
_PU21_PEAK = 256.0
_SSIM_WINDOW = 11


@dataclass(frozen=True)
class Scores:
    """How close a result is to the truth, as `score` returns it. Higher is better.

    Attributes
    ----------
    psnr
        The peak signal-to-noise ratio of linear light, in dB. It notices little but the highlights.
    pu21_psnr
        The same after `pu21_encode`, in dB, so that errors count as they do to the eye.
    ssim
        The structural similarity of the PU21 values. A perfect match is 1.
    """

    psnr: float
    pu21_psnr: float
    ssim: float


def pu21_encode(luminance: ArrayLike) -> Array:
    """Encode luminance so that equal steps are about equally visible (PU21).

    The encoding is by Mantiuk and Azimi (2021).

    Parameters
    ----------
    luminance
        In cd/m², of any shape. Values outside 0.005 to 10,000 are clipped.

    Returns
    -------
    numpy.ndarray
        The codes, float64, of the same shape.

    Examples
    --------
    >>> import hbe_sim
    >>> round(float(hbe_sim.pu21_encode(100)))
    256
    """
    p1, p2, p3, p4, p5, p6, p7 = _PU21
    powered = np.clip(np.asarray(luminance, np.float64), *PU21_RANGE) ** p4
    return np.asarray(np.maximum(p7 * (((p1 + p2 * powered) / (1 + p3 * powered)) ** p5 - p6), 0))


def scene_white(truth: Array) -> float:
    """Find the value that `score` takes as a scene's white.

    Parameters
    ----------
    truth
        Linear light, of any shape and unit.

    Returns
    -------
    float
        Its 99.9th percentile, but at most 1,000 times the median of what is not black.
    """
    return _white_and_highlights(truth)[0]


@dataclass(frozen=True)
class Display:
    """How the scores see a scene: its light times ``scale`` is cd/m², up to ``ceiling`` cd/m².

    PU21 ends at 10,000 cd/m². Where a scene's highlights are brighter than its white, the ceiling
    rises with them, and each further stop gets as many codes as PU21's last one.
    """

    scale: float
    ceiling: float = PU21_RANGE[1]

    @classmethod
    def of(
        cls, truth: Array, white_luminance: float = WHITE_LUMINANCE, white: float | None = None
    ) -> "Display":
        """For this truth. ``white`` replaces its `scene_white`."""
        own, highlights = _white_and_highlights(truth)
        return cls(white_luminance / (white or own), PU21_RANGE[1] * highlights / own)

    def codes(self, light: ArrayLike) -> Array:
        """The PU21 code of each value."""
        luminance, top = self.scale * np.asarray(light, np.float64), PU21_RANGE[1]
        if self.ceiling <= top:
            return pu21_encode(luminance)
        per_stop = pu21_encode(top) - pu21_encode(top / 2)
        beyond = np.log2(luminance.clip(top, self.ceiling) / top)
        return np.asarray(pu21_encode(luminance) + per_stop * beyond)

    def squared_error(self, estimate: ArrayLike, truth: Array) -> Array:
        """Each pixel's, H x W, in codes squared. Of a colour picture, the mean over R, G and B."""
        squares = (self.codes(estimate) - self.codes(truth)) ** 2
        return np.asarray(squares.mean(axis=2) if squares.ndim == 3 else squares)


def pu21_psnr_of(squared_error: ArrayLike) -> Array:
    """In dB, from a mean squared error in PU21 codes."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(np.divide(_PU21_PEAK**2, squared_error)))


def part_scores(error: Array) -> list[float]:
    """The PU21-PSNR of each part of a picture on a 10 x 10 grid, from each pixel's error."""
    rows = np.array_split(np.square(error), min(_PARTS, len(error)))
    parts = (part for row in rows for part in np.array_split(row, min(_PARTS, row.shape[1]), 1))
    return [round(min(float(pu21_psnr_of(part.mean())), _FLAWLESS_DB), 1) for part in parts]


def clear_shares(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """The shares of a picture in which ``first`` is clearly better and worse, by `part_scores`."""
    leads = np.subtract(first, second)
    return float(np.mean(leads >= _CLEAR_DB)), float(np.mean(leads <= -_CLEAR_DB))


def score(
    estimate: ArrayLike,
    truth: ArrayLike,
    *,
    white: float | None = None,
    white_luminance: float = WHITE_LUMINANCE,
    cfa: str | None = None,
) -> Scores:
    """Score an H x W or H x W x 3 estimate against a truth in the same unit.

    Parameters
    ----------
    estimate, truth
        Linear light. Of colour images, both PSNRs cover R, G and B, and SSIM is that of luminance.
    white, white_luminance
        PU21's scale: the value ``white`` is seen at ``white_luminance`` cd/m². By default that is
        the truth's `scene_white` at 4000 cd/m². Errors count up to 2.5 times the truth's 99.9th
        percentile, however far above white that is. Linear PSNR takes the maximum as its peak.
    cfa
        The arrays are mosaics: SSIM is the mean over the colour planes, since on the mosaic
        itself the filter pattern would pass for structure.

    Returns
    -------
    Scores
        PSNR and PU21-PSNR in dB, and SSIM.

    Examples
    --------
    >>> import numpy as np
    >>> import hbe_sim
    >>> truth = np.linspace(1, 100, 32) * np.ones((32, 1))
    >>> round(hbe_sim.score(truth + 1, truth).psnr, 1)  # an error of 1% of the peak
    40.0
    """
    guess = checked_image(estimate, "the estimate", dtype=np.float64, colour=True)
    actual = checked_image(truth, "the truth", dtype=np.float64, colour=True)
    if guess.shape != actual.shape:
        raise InputError(
            f"the estimate has shape {guess.shape} but the truth {actual.shape}; "
            "score a mosaic against the capture's truth, and a picture against a picture"
        )
    display = Display.of(
        actual,
        parse_positive(white_luminance, "the white luminance"),
        None if white is None else parse_positive(white, "white"),
    )
    linear = float(np.mean(((guess - actual) / (np.abs(actual).max() or 1.0)) ** 2))
    planes = zip(*(_planes(image, parse_cfa(cfa)) for image in (guess, actual)), strict=True)
    return Scores(
        psnr=-10 * math.log10(linear) if linear else math.inf,
        pu21_psnr=float(pu21_psnr_of(display.squared_error(guess, actual).mean())),
        ssim=float(np.mean([_ssim(*map(display.codes, pair)) for pair in planes])),
    )


def _white_and_highlights(truth: Array) -> tuple[float, float]:
    highlights = float(np.percentile(truth, WHITE_PERCENTILE))
    if highlights <= 0:
        highlights = max(float(truth.max()), 0) or 1.0
    lit = truth[truth > _BLACK * highlights]
    usual = float(np.median(lit)) if lit.size else highlights
    return min(highlights, _MOST_CONTRAST * usual), highlights


def _planes(image: Array, cfa: Cfa | None) -> list[Array]:
    """What SSIM is taken of. For colour, PU21's authors encode the luminance of linear light."""
    if image.ndim == 3:
        return [Cfa.sample(image, None)]
    return [image[plane] for plane, _ in Cfa.planes_of(cfa) if image[plane].size]


def _ssim(estimate: Array, truth: Array) -> float:
    """With the Gaussian window of Wang et al.; a frame smaller than the window is mirrored."""
    padding = [(0, max(_SSIM_WINDOW - size, 0)) for size in truth.shape]
    return float(
        structural_similarity(
            np.pad(estimate, padding, "symmetric"),
            np.pad(truth, padding, "symmetric"),
            data_range=_PU21_PEAK,
            gaussian_weights=True,
            sigma=1.5,
            use_sample_covariance=False,
        )
    )
