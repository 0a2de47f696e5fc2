"""Shots and results as a workspace holds them. What can be drawn from them again is left out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import hbe_sim
from hbe_sim import Design
from napari_hbe.boards import Board
from napari_hbe.planes import Plane
from napari_hbe.results import Result
from napari_hbe.shots import Recipe, Shot, shot_of
from napari_hbe.workspace.archive import scratch_file, warn

Record = Mapping[str, Any]
_RECIPE = "crop", "design", "conditions", "painted", "frames", "frame_rate"
_READING = "binning", "given", "shift", "origins", "found", "frame_count", "is_from_file"
_RESULT = "entry", "light", "is_corrected", "binning"
_MASKS_BY_NAME = "auto", "none"


def recipe_record(recipe: Recipe) -> Record:
    """With the light of its scene, which the archive holds once however often it is used."""
    scene = recipe.scene
    place = {
        "name": scene.name,
        "light": scene.light,
        "to_world": scene.to_world,
        "source": scene.source,
    }
    return _fields(recipe, _RECIPE) | {"scene": place}


def recipe_from(record: Record | None) -> Recipe | None:
    """None if its design cannot be built."""
    if record is None or not isinstance(record["design"], Design):
        return None
    scene, light = record["scene"], record["scene"]["light"]
    plane = Plane(
        name=scene["name"],
        shape=light.shape[:2],
        to_world=scene["to_world"],
        fetch=lambda: light,
        file=scene["source"],
        original=light,
    )
    return Recipe(scene=plane, **{name: record[name] for name in _RECIPE})


def shot_record(shot: Shot) -> Record:
    """A real frame takes along the files of the settings that it was read with, but not its own."""
    given = dict(shot.given)
    if isinstance(camera := given.get("camera"), str) and camera not in hbe_sim.list_cameras():
        given["camera"] = (
            shot.capture.camera if not Path(camera).is_file() else hbe_sim.load_camera(camera)
        )
    if isinstance(mask := given.get("mask"), str) and mask not in _MASKS_BY_NAME:
        given["mask"] = Path(mask)
    if isinstance(design := given.get("design"), str) and Path(design).is_file():
        given["design"] = hbe_sim.load_design(design)
    if isinstance(curve := given.get("decompand"), str) and os.path.isfile(curve):  # noqa: PTH113, which takes any text
        given["decompand"] = Path(curve)
    return _fields(shot, ("captures", "name", "to_world", "truth", *_READING)) | {
        "given": given,
        "recipe": shot.recipe and recipe_record(shot.recipe),
        "file": shot.file and str(shot.file),
    }


def shot_from(record: Record, folder: Path) -> Shot:
    """A frame's file is looked for in its old place, and then in the workspace's ``folder``."""
    recipe = recipe_from(record["recipe"])
    shot = shot_of(record["captures"], record["name"], record["to_world"], recipe, record["truth"])
    shot = replace(shot, **{name: record[name] for name in _READING})
    if record["file"] is None:
        return shot
    old = Path(record["file"])
    if file := next((place for place in (old, folder / old.name) if place.is_file()), None):
        return replace(shot, file=file)
    warn(f"{old} is missing, so the frame is taken from the workspace as it was last read")
    hbe_sim.save_sequence(shot.captures, file := scratch_file(f"{old.stem}.sve"))
    return replace(shot, file=file, given={}, shift=(0, 0), frame_count=1, is_from_file=False)


def board_record(board: Board, shots: Sequence[Shot]) -> Record:
    """Its shot is a place in ``shots``."""
    results = [_fields(result, _RESULT) for result in board.results]
    return _fields(board, ("kind", "window", "terms")) | {
        "shot": shots.index(board.shot),
        "results": results,
    }


def board_from(record: Record, shots: Sequence[Shot]) -> Board:
    """The inverse of `board_record`."""
    results = [Result(**{name: each[name] for name in _RESULT}) for each in record["results"]]
    return Board(record["kind"], shots[record["shot"]], record["window"], record["terms"], results)


def _fields(owner: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}
