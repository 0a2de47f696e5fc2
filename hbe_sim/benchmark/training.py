"""Observations and their truths, for training a learned method. No framework is needed."""

import operator
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.spelling import parse_integer, parse_numbers
from hbe_sim.benchmark.recognition import benchmark_scene_in
from hbe_sim.benchmark.suite import scene_files
from hbe_sim.colour.matrices import scene_to_camera
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.observing import observe
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.incident import true_picture
from hbe_sim.simulation.pipeline import photograph
from hbe_sim.simulation.scenes.reading import read_scene

Designs: TypeAlias = Design | Sequence[Design] | Callable[[np.random.Generator], Design]
Scenes: TypeAlias = PathLike | Array | Iterable[PathLike | ArrayLike]
_BUILT_IN = ("builtin:studio", "builtin:interior", "builtin:arena")


class TrainingPairs:
    """A seeded sequence of ``(observation, truth)``, which a PyTorch ``DataLoader`` takes as it is.

    Each pair is a random square of a scene, turned and mirrored at random, and photographed with
    a mask and noise of its own. It depends only on its index and the seed, so neither the order
    nor the number of workers changes it. The observation is a dictionary, as `arrays` makes it.
    The truth is float32 in the same unit, in which the sensor's full scale is 1.

    Parameters
    ----------
    designs
        One `Design`, a list to choose from, or a function that draws one with the numpy
        ``Generator`` that it is given.
    scenes
        A folder, a file or an array, or a list of these. They are all held in memory. By default
        they are the built-in photographs. A picture that holds a scene of the benchmark, or is the
        panorama that one was cut from, is left out with a warning.
    side
        The side of each pair, in pixels.
    length
        How many pairs there are. They are made when asked for, so it can be any number.
    stops
        The range from which each exposure is drawn, in stops over the one that puts the square's
        highlights just under saturation.
    conditions
        The light and motion of every shot. If they fix the exposure, ``stops`` is not used.
    colour
        Make the truth H x W x 3, in the camera's colours, for a method that returns colour. It is
        grey for a monochrome sensor. Otherwise the truth is H x W, on the sensor's grid.
    seed
        Draws everything.

    Examples
    --------
    >>> import hbe_sim
    >>> design = hbe_sim.Design(hbe_sim.load_camera(), "random", (1, 16), cfa="RGGB")
    >>> pairs = hbe_sim.TrainingPairs(design, "builtin:arena", side=32, colour=True)
    >>> observation, truth = pairs[7]
    >>> observation["values"].shape, truth.shape
    ((32, 32), (32, 32, 3))
    """

    def __init__(
        self,
        designs: Designs,
        scenes: Scenes | None = None,
        *,
        side: int = 64,
        length: int = 10_000,
        stops: tuple[float, float] = (-6, 1),
        conditions: Conditions | None = None,
        colour: bool = False,
        seed: int = 0,
    ) -> None:
        self._designs = designs if callable(designs) else _checked_designs(designs)
        self._side = parse_integer(side, "the side", 1)
        self._length = parse_integer(length, "the length", 1)
        self._seed = parse_integer(seed, "the seed", 0)
        self._stops = sorted(parse_numbers(stops, "the stops"))
        if len(self._stops) != 2:
            raise InputError(f"stops is the least and the most, such as (-6, 1), not {stops!r}")
        self._conditions, self._colour = conditions or Conditions(), colour
        named = _named_scenes(_BUILT_IN if scenes is None else scenes)
        self._scenes = [scene for name, scene in named if self._is_usable(name, scene)]
        if not self._scenes:
            raise InputError("no scene is left to train on; give others")

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> tuple[dict[str, Array], Array]:
        rng = np.random.default_rng([self._seed, range(self._length)[operator.index(index)]])
        design, conditions = self._draw_design(rng).binned(), self._conditions
        scene = self._scenes[rng.integers(len(self._scenes))]
        top, left = rng.integers(np.subtract(scene.shape[:2], self._side), endpoint=True)
        square = scene[top : top + self._side, left : left + self._side]
        square = np.rot90(square[:: rng.choice((-1, 1))], int(rng.integers(4)))
        conditions = conditions.replace(seed=rng.integers(2**63))
        if not conditions.is_fixed:
            conditions = conditions.replace(
                exposure_stops=rng.uniform(self._stops[0], self._stops[1])
            )
        capture = photograph(square, design, conditions)
        observation, truth = observe(capture), capture.truth
        if self._colour:
            truth = true_picture(square, design, conditions)
            truth = scene_to_camera(truth, design.camera) if design.cfa else np.dstack([truth] * 3)
        return self.arrays(observation), np.array(truth, np.float32) / float(observation.full_scale)

    @staticmethod
    def arrays(observation: Observation) -> dict[str, Array]:
        """Put an observation in the form of the pairs. A plugin calls this to feed its network.

        Parameters
        ----------
        observation
            What a method is given.

        Returns
        -------
        dict of numpy.ndarray
            ``values``, ``known``, ``saturated``, ``lower_bound``, ``exposure``, ``variance``,
            ``read_variance`` and ``shot_factor`` are those of `Observation`, H x W, with the light
            divided by its ``full_scale``. ``filters`` is the share of R, G and B that each pixel
            sees, H x W x 3, and all 1 on a monochrome sensor. All are float32.
        """
        seen, unit, cfa = observation, observation.full_scale, observation.cfa
        arrays = {
            "values": seen.values / unit,
            "known": seen.known,
            "saturated": seen.saturated,
            "lower_bound": seen.lower_bound / unit,
            "exposure": seen.exposure,
            "variance": seen.variance / unit**2,
            "read_variance": seen.read_variance / unit**2,
            "shot_factor": seen.shot_factor / unit,
            "filters": cfa.mixes[cfa.channel_map(seen.shape)] if cfa else np.ones((*seen.shape, 3)),
        }
        return {name: np.array(array, np.float32) for name, array in arrays.items()}

    def _draw_design(self, rng: np.random.Generator) -> Design:
        if callable(self._designs):
            return _checked_designs(self._designs(rng))[0]
        return self._designs[rng.integers(len(self._designs))]

    def _is_usable(self, name: str, scene: Array) -> bool:
        if min(scene.shape[:2]) < self._side:
            reason = f"it is under {self._side} pixels on a side"
        elif found := benchmark_scene_in(scene):
            reason = f"it shows the benchmark's scene {found!r}"
        else:
            return True
        warnings.warn(f"{name} is left out of the training pairs: {reason}", HbeWarning, 2)
        return False


def _checked_designs(designs: object) -> list[Design]:
    listed: list[Any] = list(designs) if isinstance(designs, Iterable) else [designs]
    if not listed or not all(isinstance(design, Design) for design in listed):
        raise InputError(f"training pairs need a Design or a list of them, not {designs!r:.60}")
    return listed


def _named_scenes(scenes: Scenes) -> Iterator[tuple[str, Array]]:
    sources = [scenes] if isinstance(scenes, str | os.PathLike | np.ndarray) else scenes
    for place, source in enumerate(sources, 1):
        if not isinstance(source, str | os.PathLike):
            yield f"scene {place}", checked_image(source, f"scene {place}", colour=True)
        elif expanded(source).is_dir():
            yield from ((str(file), read_scene(file)) for file in scene_files(source).values())
        else:
            yield str(source), read_scene(source)
