"""Gaussian mixtures over 8 x 8 patches: the shipped ones, and which Gaussian suits a patch.

A patch is a column of 64 values, row by row, on a scale where white is 255. A mosaic's patch
starts on a red pixel. ``training/train_mixtures.py`` makes the files in ``trained/``.
"""

import functools
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from hbe_sim import Array, Cfa, new_file

SIDE = 8
SIZE = SIDE * SIDE
TRAINED = Path(__file__).parent / "trained"

Name: TypeAlias = Literal["epll", "e-ple"]

_TRIANGLE = np.tril_indices(SIZE)
_BATCH = 512  # patches whose products, 2,080 for each, stay in the processor's cache


@dataclass(frozen=True)
class Mixture:
    """K Gaussians: ``weights`` (K), ``means`` (K x 64) and ``covariances`` (K x 64 x 64)."""

    weights: Array
    means: Array
    covariances: Array

    def save(self, path: Path) -> None:
        """Store the mixture, with each covariance as its Cholesky factor in half precision.

        Rounding a factor, unlike rounding the covariance itself, cannot make a variance negative.

        Parameters
        ----------
        path
            The ``.npz`` file to write.
        """
        roots = np.linalg.cholesky(self.covariances)[:, *_TRIANGLE].astype(np.float16)
        with new_file(path) as stream:
            np.savez_compressed(stream, weights=self.weights, means=self.means, roots=roots)

    @classmethod
    def load(cls, path: Path) -> "Mixture":
        """Read what `save` wrote.

        Parameters
        ----------
        path
            The ``.npz`` file.

        Returns
        -------
        Mixture
            Its arrays are float64.
        """
        with np.load(path) as stored:
            roots = np.zeros((len(stored["weights"]), SIZE, SIZE))
            roots[:, *_TRIANGLE] = stored["roots"]
            return cls(stored["weights"], stored["means"], roots @ roots.mT)


def file_name(method: Name, mosaic: bool) -> str:
    """The name of a trained mixture's file.

    Parameters
    ----------
    method
        The method that uses it.
    mosaic
        Whether it models Bayer mosaics or monochrome pictures.

    Returns
    -------
    str
        Such as ``epll-bayer.npz``.
    """
    return f"{method}-{'bayer' if mosaic else 'monochrome'}.npz"


@functools.cache
def trained(method: Name, mosaic: bool) -> Mixture:
    """A shipped mixture. It is shared between callers, who must not change it.

    Parameters
    ----------
    method
        The method that uses it.
    mosaic
        Whether it models Bayer mosaics or monochrome pictures.

    Returns
    -------
    Mixture
        A model of patches from which their `averaging` has been subtracted.
    """
    return Mixture.load(TRAINED / file_name(method, mosaic))


def averaging(mosaic: bool) -> Array:
    """The matrix that replaces each pixel of a patch with the mean of its colour.

    Parameters
    ----------
    mosaic
        Whether the patch has three colours or one.

    Returns
    -------
    Array
        64 x 64, float32.
    """
    colours = Cfa("RGGB").channel_map((SIDE, SIDE)).ravel() * mosaic
    alike = colours[:, None] == colours
    return np.asarray(alike / alike.sum(axis=1), np.float32)


class Classifier:
    """Finds the most probable of several zero-mean Gaussians for each patch.

    A Gaussian's exponent is linear in the products of pairs of pixels. One matrix product therefore
    scores every Gaussian, with half of the work that whitening the patch for each would take.

    Parameters
    ----------
    weights
        The K mixing weights.
    precisions
        The inverse covariances, K x 64 x 64.
    log_determinants
        Those of the K covariances.
    """

    def __init__(self, weights: Array, precisions: Array, log_determinants: Array) -> None:
        lower = precisions.reshape(len(weights), -1).take(_TRIANGLE[0] * SIZE + _TRIANGLE[1], 1)
        shares = np.where(np.equal(*_TRIANGLE), -0.5, -1).astype(np.float32)
        self._slopes = np.asarray(lower * shares, np.float32)
        self._offsets = np.asarray(np.log(weights) - log_determinants / 2, np.float32)[:, None]

    def __call__(self, patches: Array) -> Array:
        """The index of the best Gaussian for each column of ``patches``, which is 64 x N."""
        classes = np.empty(patches.shape[1], np.intp)
        for start in range(0, len(classes), _BATCH):
            batch = np.ascontiguousarray(patches[:, start : start + _BATCH], np.float32)
            products = np.empty((self._slopes.shape[1], batch.shape[1]), np.float32)
            for row in range(SIZE):
                first = row * (row + 1) // 2
                np.multiply(batch[: row + 1], batch[row], out=products[first : first + row + 1])
            scores = self._slopes @ products + self._offsets
            classes[start : start + _BATCH] = scores.argmax(axis=0)
        return classes


def members(classes: Array, count: int) -> list[Array]:
    """Sort patches by their class.

    Parameters
    ----------
    classes
        The class of each of N patches, from 0 to ``count - 1``.
    count
        The number of classes.

    Returns
    -------
    list of Array
        For each class, the indices of its patches.
    """
    order, ends = np.argsort(classes, kind="stable"), np.bincount(classes, minlength=count).cumsum()
    return [order[start:end] for start, end in itertools.pairwise([0, *ends.tolist()])]
