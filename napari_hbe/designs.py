"""The designs that the user has pinned."""

import string
import tempfile
from dataclasses import replace
from pathlib import Path

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

import hbe_sim
from hbe_sim import Array, Design
from napari_hbe.shots import Recipe, exposures_of

MECHANISM_TITLES = {"optical": "filters", "time": "time", "gain": "gain"}
_CURRENT = "Now"


class Pins(QObject):
    """The pinned designs, by their letters. Of each recipe only the sensor counts."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.recipes: dict[str, Recipe] = {}

    def add(self, recipe: Recipe) -> str:
        """Pin a design, unless it is pinned already, and give its letter."""
        for letter, pinned in self.recipes.items():
            if pinned.has_sensor_of(recipe):
                return letter
        free = [letter for letter in string.ascii_uppercase if letter not in self.recipes]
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
        return {f"{name}: {summary_of(recipe)}": recipe for name, recipe in field.items()}


def summary_of(recipe: Recipe) -> str:
    """A few words that tell one design from another."""
    design = recipe.design
    if design.mask == "none" and recipe.painted is None:
        return "no mask"
    levels = ", ".join(f"{level:g}" for level in design.levels)
    by = "" if design.mechanism == "optical" else f" by {MECHANISM_TITLES[design.mechanism]}"
    return f"{levels} {design.mask if recipe.painted is None else 'painted'}{by}"


def save_design(design: Design, painted: Array | None, file: Path) -> None:
    """Write the file that ``hbe-sim simulate --design`` reads. A painted mask goes beside it."""
    with tempfile.TemporaryDirectory() as folder:
        if painted is not None:
            picture = Path(folder, "painted.tif")
            hbe_sim.write_image(picture, exposures_of(painted, design.levels))
            options = {"path": str(picture), "values": "exposures"}
            design = replace(design, mask="image", mask_options=options)
        design.save(file)
