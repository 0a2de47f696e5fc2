"""The commands that repeat a board's results, and the report that names them."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import hbe_sim
from napari_hbe.boards import DESIGNS, Board
from napari_hbe.results import Result, painted_mask
from napari_hbe.shots import Shot

_NAMED_IN_COMMANDS = {"camera", "mask", "levels"}


def has_name(shot: Shot) -> bool:
    """Whether a command line can name the shot, without its capture being saved first."""
    if shot.recipe:
        return shot.recipe.scene.source is not None and shot.recipe.painted is None
    is_text = all(isinstance(value, str) for value in shot.given.values())
    return shot.is_from_file and is_text and shot.given.keys() <= _NAMED_IN_COMMANDS


def command_of(board: Board, saved_as: Path | None = None) -> str:
    """The ``hbe-sim compare`` commands that give a board's results, one on each line."""
    together: dict[object, list[Result]] = {}
    turns: Counter[object] = Counter()
    for result in board.results:
        if not (entry := result.entry).is_baseline:
            terms = entry.name, entry.rival, result.is_corrected
            turns[terms, entry.method] += 1
            together.setdefault((terms, turns[terms, entry.method]), []).append(result)
    if not together:
        raise hbe_sim.InputError("there is no method's result to repeat; reconstruct first")
    outputs = ["comparison", *(f"comparison-{n + 2}" for n in range(len(together) - 1))]
    pairs = zip(together.values(), outputs, strict=True)
    return "\n".join(_command(board, results, output, saved_as) for results, output in pairs)


def export_report(board: Board, folder: str) -> Path:
    """Write the HTML report, with the command that repeats it if there is one."""
    command = ""
    with suppress(hbe_sim.InputError):
        command = command_of(board) if has_name(board.shot) else ""
    return hbe_sim.write_report(replace(board.comparison, command=command), folder)


def _command(board: Board, results: list[Result], output: str, saved_as: Path | None) -> str:
    shot, recipe, first = board.shot, board.shot.recipe, results[0].entry
    options = {result.entry.method: result.entry.options for result in results}
    settings: dict[str, Any] = {"methods": list(options), "options": options, "output": output}
    settings |= {"region": board.window, "correct_faults": results[0].is_corrected}
    if saved_as:
        return hbe_sim.command_line(saved_as, **settings)
    if recipe is None:
        camera, mask, levels = map(shot.given.get, ("camera", "mask", "levels"))
        return hbe_sim.command_line(
            str(shot.file), None, mask, camera_file=camera, levels=levels, **settings
        )
    design = first.design if board.kind == DESIGNS else recipe.design
    if design is None or painted_mask(first) is not None or recipe.scene.source is None:
        raise hbe_sim.InputError(
            "a command can name only a scene and a mask that are in files; "
            "save the scene and the design first"
        )
    settings["camera_file"] = recipe.camera_file if design.camera == recipe.design.camera else None
    settings |= {"conditions": board.terms.conditions, "baselines": bool(first.rival)}
    return hbe_sim.command_line(recipe.scene.source, design, crop=recipe.crop, **settings)
