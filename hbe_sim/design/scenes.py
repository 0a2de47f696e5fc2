"""Which scenes a design search uses, and which it holds out."""

import itertools
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.evaluation.metrics import scene_white
from hbe_sim.model.cfa import Cfa
from hbe_sim.simulation.scenes.reading import read_scene

Scenes: TypeAlias = Mapping[str, Array]

_SEARCH_PHOTOGRAPH, _TEST_PHOTOGRAPH = "builtin:studio", "builtin:interior"
_LIGHTING_SCALE = 8  # pixels: variation broader than this is taken for lighting
_DETAIL_STOPS = 1.5


def split_scenes(scenes: Scenes, held_out: Scenes, stops: float) -> tuple[Scenes, Scenes]:
    """The scenes to search on, and others to measure the gain on.

    With no ``held_out``, every second scene is held out; a lone scene is tested against the
    built-in photographs. With no scenes at all, those are relit to span ``stops``.
    """
    if not scenes and not stops:
        raise InputError("there is nothing to design for; give scenes, a range in stops, or both")
    if not scenes:
        return relit(_SEARCH_PHOTOGRAPH, stops), held_out or relit(_TEST_PHOTOGRAPH, stops)
    if not held_out and len(scenes) > 1:
        pairs = list(scenes.items())
        scenes, held_out = dict(pairs[::2]), dict(pairs[1::2])
    if not held_out:
        photographs = {name: read_scene(name) for name in (_SEARCH_PHOTOGRAPH, _TEST_PHOTOGRAPH)}
        (lone,) = scenes.values()
        held_out = {k: image for k, image in photographs.items() if not np.array_equal(image, lone)}
    for (name, image), (other, unseen) in itertools.product(scenes.items(), held_out.items()):
        if np.array_equal(image, unseen):
            raise InputError(
                f"the held-out scene {other} is the same as {name}, which is searched on; "
                "give each scene once"
            )
    return scenes, held_out


def relit(photograph: str, stops: float) -> Scenes:
    """Two scenes of a panorama's detail, under light that falls evenly through ``stops``."""
    image = read_scene(photograph)
    horizon = image[len(image) // 4 : -len(image) // 4]
    luminance = np.maximum(Cfa.sample(horizon, None), 1e-6 * scene_white(horizon))
    logs = np.log2(luminance)
    detail = logs - ndimage.gaussian_filter(logs, _LIGHTING_SCALE)
    detail = _DETAIL_STOPS * np.tanh(detail / _DETAIL_STOPS)
    texture = horizon * (2**detail / luminance)[..., None]
    light = 2 ** np.linspace(0, -stops, texture.shape[1] // 2, dtype=np.float32)[:, None]
    return {
        f"{photograph}, {side} half, relit": half * light
        for side, half in zip(("left", "right"), np.hsplit(texture, 2), strict=True)
    }
