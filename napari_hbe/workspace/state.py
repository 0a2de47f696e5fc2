"""Saving all that a session holds, and adding it to a session again."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from napari_hbe import docks, drawing
from napari_hbe.boards import Board
from napari_hbe.session import Session
from napari_hbe.shots import Shot
from napari_hbe.tasks import Steps, wait_for
from napari_hbe.tone import Display
from napari_hbe.views import DRAWINGS, ERRORS, RESULTS
from napari_hbe.workspace import archive, records, user_layers


@dataclass(frozen=True)
class Workspace:
    """A file that has been read. ``layers`` has None for each that could not be made."""

    file: Path
    state: Mapping[str, Any]
    shots: list[Shot]
    boards: list[Board]
    layers: list[Any]


def save(session: Session, path: str | Path) -> None:
    """Write the session's whole state, while the window goes on answering."""
    gather = _gatherer(session)
    wait_for(lambda: archive.write_archive(path, gather()))


def load(file: Path) -> Workspace:
    """Read a workspace. Any thread may do so. What is missing gives a warning."""
    state = archive.read_archive(file)
    try:
        shots = [records.shot_from(record, file.parent) for record in state["shots"]]
        boards = [records.board_from(record, shots) for record in state["boards"]]
        layers = [
            each and user_layers.rebuild(each, _item(shots, each["reading"]))
            for each in state["layers"]
        ]
        used = {
            r.entry.reconstruction.method
            for b in boards
            for r in b.results
            if r.entry.reconstruction
        }
        used.add(state["panels"].get(docks.RECONSTRUCT, {}).get("method"))
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise archive.damaged(file, error) from error
    for name in sorted(used - {None, *(method.name for method in hbe_sim.list_methods())}):
        archive.warn(
            f"the method {name} is not installed; its results are shown, but it cannot run"
        )
    return Workspace(file, state, shots, boards, layers)


def restore(session: Session, workspace: Workspace) -> None:
    """Add a workspace to what is open, and set the panels and the canvas as they were."""
    try:
        for _ in _restoring(session, workspace):
            session.stage.stepper.finish()
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise archive.damaged(workspace.file, error) from error


def _gatherer(session: Session) -> Callable[[], dict[str, Any]]:
    """Ask the window now, and give a function that another thread may call for the rest."""
    viewer, sources, boards = session.viewer, session.sources, list(session.boards.all)
    layers = [layer for layer in viewer.layers if session.stage.key_of(layer) is None]
    readings = [sources.reading_of(layer) for layer in layers]
    shots = list(dict.fromkeys(filter(None, [session.shot, *readings, *(b.shot for b in boards)])))
    recorders = [user_layers.recorder(layer, viewer, sources.is_frame(layer)) for layer in layers]
    marks = [
        {"is_frame": sources.is_frame(layer), "reading": _place(shots, reading)}
        for layer, reading in zip(layers, readings, strict=True)
    ]
    pins, unusable = dict(session.pins.recipes), list(session.pins.unusable)
    drawn = {kind: drawing.vertices_of(session.stage.get(name)) for kind, name in DRAWINGS.items()}
    state = {
        "current": _place(layers, sources.current),
        "shot": _place(shots, session.shot),
        "shot_source": _place(layers, session.shot_source),
        "board": _place(boards, session.boards.shown),
        "drawings": {kind: vertices for kind, vertices in drawn.items() if vertices is not None},
        "panels": {name: panel.state() for name, panel in session.panels.items()},
        "view": session.view,
        "display": asdict(session.display),
        "sliders": viewer.dims.point,
    }

    def gather() -> dict[str, Any]:
        pinned = [{"letter": k, **records.recipe_record(recipe)} for k, recipe in pins.items()]
        made = (record() for record in recorders)
        return state | {
            "layers": [each and each | mark for each, mark in zip(made, marks, strict=True)],
            "shots": [records.shot_record(shot) for shot in shots],
            "boards": [records.board_record(board, shots) for board in boards],
            "pins": pinned + unusable,
        }

    return gather


def _restoring(session: Session, workspace: Workspace) -> Steps:
    """The canvas catches up, and the window answers, after each step."""
    state, viewer, sources = workspace.state, session.viewer, session.sources
    panels = {}
    for name in (docks.SENSOR, docks.RECONSTRUCT, docks.COMPARE, docks.SEARCH):
        if name in state["panels"]:
            panels[name] = docks.dock(viewer, name)[1]
            yield
    for layer, record in zip(workspace.layers, state["layers"], strict=True):
        if layer is not None:
            if record["is_frame"]:
                sources.keep_reading(layer, _item(workspace.shots, record["reading"]))
            viewer.add_layer(layer)
            yield
    for kind, vertices in state["drawings"].items():
        session.pen.place(kind, np.stack([vertices[:-1], np.diff(vertices, axis=0)], axis=1))
    if (current := _item(workspace.layers, state["current"])) is not None:
        session.choose(current)
    if shot := _item(workspace.shots, state["shot"]):
        session.set_shot(_item(workspace.layers, state["shot_source"]), shot, keep_paint=False)
    yield
    for record in state["pins"]:
        if recipe := records.recipe_from(record):
            session.pins.add(recipe, record["letter"])
        else:
            session.pins.unusable.append(record)
    session.boards.all += workspace.boards
    session.boards.show(_item(workspace.boards, state["board"]) or session.boards.shown)
    session.set_display(Display(**state["display"]))
    session.show(state["view"], refit=True)
    yield
    if len(state["sliders"]) == viewer.dims.ndim:
        viewer.dims.point = state["sliders"]
    for name, panel in panels.items():
        panel.restore(state["panels"][name])
    if panels:
        is_comparing = state["view"] in (RESULTS, ERRORS) and docks.COMPARE in panels
        docks.bring_up(viewer, docks.COMPARE if is_comparing else next(iter(panels)))


def _place(items: list[Any], item: object) -> int | None:
    return next((index for index, each in enumerate(items) if each is item), None)


def _item(items: list[Any], place: int | None) -> Any:
    return None if place is None else items[place]
