"""The designs that the user has pinned."""

import string
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

import hbe_sim
from hbe_sim import Array, Design
from napari_hbe.shots import Recipe, exposures_of

MECHANISM_TITLES = {"optical": "filters", "time": "time", "gain": "gain"}
_CURRENT = "now"


class Pins(QObject):
    """The pinned designs, by their letters. Of each recipe only the sensor counts.

    ``unusable`` keeps those of a workspace whose plugin is missing, so that they are saved again.
    """

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.recipes: dict[str, Recipe] = {}
        self.unusable: list[object] = []

    def add(self, recipe: Recipe, wanted: str = "") -> str:
        """Pin a design, unless it is pinned already. Give its letter: ``wanted``, if free."""
        for letter, pinned in self.recipes.items():
            if pinned.has_sensor_of(recipe):
                return letter
        free = [letter for letter in wanted + string.ascii_uppercase if letter not in self.recipes]
        if not free:
            raise hbe_sim.InputError("no more designs can be pinned; remove one first")
        self.recipes[free[0]] = recipe
        self.changed.emit()
        return free[0]

    def remove(self, letter: str) -> None:
        """Unpin a design."""
        del self.recipes[letter]
        self.changed.emit()

    def line_up(self, current: Recipe) -> dict[str, Recipe]:
        """Each pinned sensor and the current one, by their titles."""
        field = dict(self.recipes)
        if not any(current.has_sensor_of(pin) for pin in field.values()):
            field[_CURRENT] = current
        return {f"{summary_of(recipe)} ({name})": recipe for name, recipe in field.items()}


def summary_of(recipe: Recipe) -> str:
    """A few words that tell one design from another."""
    design, parts = recipe.design, []
    ready = ready_designs().items()
    if recipe.painted is None and (name := next((n for n, d in ready if d == design), None)):
        return name
    if design.mask != "none" or recipe.painted is not None:
        levels = ", ".join(f"{level:g}" for level in design.levels)
        by = "" if design.mechanism == "optical" else f" by {MECHANISM_TITLES[design.mechanism]}"
        parts.append(f"{levels} {design.mask if recipe.painted is None else 'painted'}{by}")
    if design.readouts:
        kinds = (name for name, known in ready if known.readouts == design.readouts)
        parts.append(next(kinds, f"{len(design.readouts)} readouts"))
    return ", ".join(parts + [f"binned {design.binning}×"] * (design.binning > 1)) or "no mask"


@cache
def ready_designs() -> dict[str, Design]:
    """Each of them, by its name."""
    return {name: hbe_sim.load_design(name) for name in hbe_sim.list_designs()}


def save_design(design: Design, painted: Array | None, file: Path) -> None:
    """Write the file that ``hbe-sim simulate --design`` reads. A painted mask goes beside it."""
    with tempfile.TemporaryDirectory() as folder:
        if painted is not None:
            picture = Path(folder, "painted.tif")
            hbe_sim.write_image(picture, exposures_of(painted, design.levels))
            options = {"path": str(picture), "values": "exposures"}
            design = replace(design, mask="image", mask_options=options)
        design.save(file)
