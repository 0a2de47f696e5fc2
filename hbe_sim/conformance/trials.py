"""Small simulated shots for the conformance check, and a way to call a method on one unguarded."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import UnsupportedError, one_line
from hbe_sim.model.camera import Camera
from hbe_sim.model.capture import Capture
from hbe_sim.model.cfa import Cfa
from hbe_sim.model.method import Method
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.observing import observe
from hbe_sim.simulation.masks import make_mask
from hbe_sim.simulation.pipeline import simulate

CAMERA = Camera(gain=1, read_variance=25, black_level=200, saturation=16200)
LEVELS = (1, 4, 16, 64)
SHAPE = (48, 56)
# In electrons at level 1: where `codes` turns from linear to logarithmic.
_DARK = 10.0


class Breach(Exception):
    """A method or a mask broke the contract. The message says how, and what to mend."""


class Crash(Breach):
    """It raised an exception."""


class WrongShape(Breach):
    """It returned something other than an array of the right size."""


class NotFinite(Breach):
    """It returned NaN or infinity."""


class WroteToInput(Breach):
    """It changed its observation, or tried to."""


@dataclass(frozen=True)
class Trial:
    """A method with its options."""

    method: Method
    options: Mapping[str, Any]

    def shoot(
        self, scene: Array, cfa: str | None = None, pattern: str | None = None, unit: float = 1.0
    ) -> Capture:
        """``scene``, in electrons at level 1, under ``pattern`` or the hardest mask it takes."""
        hardest = "random" if self.method.irregular else "regular"
        pattern = pattern or (hardest if self.method.missing else "none")
        mask = make_mask(pattern, scene.shape[:2], LEVELS, cfa=cfa)
        return simulate(scene * unit, CAMERA, mask, 1 / unit, cfa)

    def solve(self, capture: Capture) -> Array:
        """The method's estimate for the whole of ``capture``."""
        return self.run(observe(capture))

    def run(self, observation: Observation) -> Array:
        """The method's estimate. An `UnsupportedError` passes through; any fault is a `Breach`."""
        return checked_result(self.call(self.method.function, observation), observation)

    def call(self, function: Any, observation: Observation) -> Any:
        """Whatever one of the method's functions returns."""
        before = {name: np.array(array) for name, array in _arrays(observation).items()}
        try:
            result = function(observation, **self.options)
        except UnsupportedError:
            raise
        except (Exception, SystemExit) as error:
            if "read-only" in str(error) or "readonly" in str(error):
                raise WroteToInput(
                    f"it tried to write to its observation ({one_line(error)[:120]}); "
                    "work on a .copy()"
                ) from error
            raise Crash(f"it raised {one_line(error)}; mend that") from error
        for name, array in before.items():
            if not np.array_equal(array, getattr(observation, name)):
                raise WroteToInput(f"it changed observation.{name}; work on a .copy()")
        return result


def checked_result(result: Any, observation: Observation) -> Array:
    """A float64 copy of what a method returned."""
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "iuf":
        found = result.dtype if isinstance(result, np.ndarray) else type(result).__name__
        raise WrongShape(f"it returned {found}; return a numpy array of real numbers")
    if observation.cfa and result.shape == (*observation.shape, 3):
        is_finite = np.isfinite(result).all(axis=2)
        result = np.where(is_finite, Cfa.sample(result.astype(float), observation.cfa), np.nan)
    if result.shape != observation.shape:
        raise WrongShape(
            f"it returned shape {result.shape}; return observation.shape, {observation.shape}"
            + ", or that by 3 colours" * bool(observation.cfa)
        )
    if not np.isfinite(result).all():
        raise NotFinite(
            f"{np.count_nonzero(~np.isfinite(result)):,} of its values are NaN or infinite; guard "
            "each division, and fall back on observation.lower_bound (or 0) where nothing is known"
        )
    return np.array(result, np.float64)


def textured_scene(shape: tuple[int, int] = SHAPE) -> Array:
    """Edges and fine texture on a slope of light, bright enough to clip the upper levels."""
    rng = np.random.default_rng(0)
    coarse, fine = (ndimage.gaussian_filter(rng.normal(size=shape), sigma) for sigma in (5, 1.5))
    slope = np.linspace(-1, 1, shape[0])[:, None] + np.linspace(-1, 1, shape[1])
    return np.asarray(400 * 2 ** (slope + 0.6 * np.sign(coarse) + 1.5 * fine))


def codes(irradiance: Array) -> Array:
    """A scale on which 0.01 is one per cent, in highlights and shadows alike."""
    return np.asarray(np.arcsinh(irradiance / _DARK))


def rms(values: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def _arrays(observation: Observation) -> dict[str, Array]:
    return {k: v for k, v in vars(observation).items() if isinstance(v, np.ndarray)}
