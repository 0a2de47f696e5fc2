"""The tile editor: a small grid in which a click sets a pixel's colour filter or its level."""

import numpy as np
from qtpy.QtCore import Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QButtonGroup, QGridLayout, QPushButton, QSizePolicy, QWidget
from superqt.utils import signals_blocked

import hbe_sim
from hbe_sim import Array, Design
from napari_hbe.notices import notifying
from napari_hbe.panels.widgets import (
    Fold,
    counter,
    empty,
    fields,
    label,
    line,
    row,
    stack,
    with_tip,
)
from napari_hbe.tiles import CLEAR, LONGEST_SIDE, Tile, tile_text

_FILTERS = {
    "R": ("red", "#ff5a4d"),
    "G": ("green", "#3ddc6a"),
    "B": ("blue", "#5a96ff"),
    CLEAR: ("clear", "#f0f0f0"),
    "Y": ("yellow", "#ffe14d"),
}
_OTHER_FILTER = "other", "#e07cf0"
_GRID_PIXELS = 176
_LARGEST_CELL = 34
_BRUSHES_ACROSS = 5
_MOST_LEVELS = 10
_DARKEST_SHADE = 0.4


class TileEditor(Fold):
    """It shows the design that it is given, and offers the changed one through ``drawn``.

    ``brushes`` has a button for each filter's letter and for each level. A level stays among them
    after its last pixel has been painted over.
    """

    drawn = Signal(object)

    def __init__(self) -> None:
        self._design: Design | None = None
        self._corner = self._tile = Tile(np.full((1, 1), CLEAR), np.ones((1, 1), np.float32))
        self._brush: str | float = "R"
        self._levels: set[float] = set()
        self.cells: dict[tuple[int, int], QPushButton] = {}
        self.brushes: dict[str | float, QPushButton] = {}
        self.sides = [
            counter(f"The tile's {side}.", 1, LONGEST_SIDE) for side in ("rows", "columns")
        ]
        self.new_level = line("Type an exposure to paint with, such as 4.", "add a level")
        self.exposures = line(
            "Each pixel's exposure itself, with a slash or a semicolon between rows.",
            "1 8 / 64 512",
        )
        self.note = label(wrap=True)
        grid, palette = QWidget(), QWidget()
        self._grid, self._palette = QGridLayout(grid), QGridLayout(palette)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        for layout in (self._grid, self._palette):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(1)
        tools = stack(palette, self.new_level, row(*self.sides))
        super().__init__(
            "Tile editor", row(grid, tools), fields(("Exposures", self.exposures)), self.note
        )
        self._cells, self._brushes = QButtonGroup(self), QButtonGroup(self)
        self._cells.idClicked.connect(self._paint)
        self._brushes.idClicked.connect(self._pick)
        self.new_level.editingFinished.connect(self._add_level)
        self.exposures.editingFinished.connect(self._take_text)
        self.sides[1].setPrefix("× ")
        for side in self.sides:
            side.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            side.setStyleSheet("min-width: 0; padding: 1px")
            side.valueChanged.connect(self._show)

    def show_design(self, design: Design, seed: int, mask: Array | None = None) -> None:
        """Follow a design. The grid keeps its size if that holds the design's tile."""
        is_own = self._design is not None and design == self._tile.on(self._design)
        self._design, self._corner = design, Tile.corner_of(design, seed, mask)
        period = self._corner.period or [max(n, 4) for n in hbe_sim.Cfa.period_of(design.cfa)]
        if not is_own:
            self._levels = {float(np.float32(level)) for level in design.levels[:_MOST_LEVELS]}
            for side, least in zip(self.sides, period, strict=True):
                with signals_blocked(side):
                    side.setValue(
                        max(least, 2) if side.value() % least or side.value() < 2 else side.value()
                    )
        self._show()

    def _show(self) -> None:
        shape = tuple(control.value() for control in self.sides)
        tile = self._tile = self._corner.resized(shape)
        self._levels |= set(np.unique(tile.exposures)[:_MOST_LEVELS].tolist())
        if list(self.cells) != list(np.ndindex(shape)):
            self._make_cells(shape)
        rising = np.unique(tile.exposures).tolist()
        side = min(_GRID_PIXELS // max(shape) - 1, _LARGEST_CELL)
        for place, cell in self.cells.items():
            name, colour = _FILTERS.get(tile.letters[place], _OTHER_FILTER)
            exposure = float(tile.exposures[place])
            # The most exposed pixels have the filter's full colour, and the others are darker.
            below = rising[::-1].index(exposure) / max(len(rising) - 1, 1)
            text = f"{tile.letters[place]}\n" * (side == _LARGEST_CELL) + f"{exposure:.3g}"
            _dress(cell, text, colour, 1 - (1 - _DARKEST_SHADE) * below, side)
            cell.setFixedWidth(side)
            with_tip(cell, f"A {name} filter at the exposure {exposure:g}. Click to paint it.")
        self._show_brushes()
        self.exposures.setText(tile_text(tile.exposures))
        self.exposures.setCursorPosition(0)
        period = self._corner.period
        is_whole = period is not None and not np.mod(shape, period).any()
        self.note.setText(
            "Choose a filter or a level, then click the cells."
            + " This corner of the sensor then becomes its tile." * (not is_whole)
        )

    def _make_cells(self, shape: tuple[int, ...]) -> None:
        empty(self._cells)
        self.cells = {(y, x): QPushButton() for y, x in np.ndindex(shape)}
        for index, (place, cell) in enumerate(self.cells.items()):
            self._cells.addButton(cell, index)
            self._grid.addWidget(cell, *place)

    def _show_brushes(self) -> None:
        wanted: list[str | float] = [*_FILTERS, *sorted(self._levels)]
        if list(self.brushes) != wanted:
            empty(self._brushes)
            self.brushes = {brush: _brush_button(brush) for brush in wanted}
            for index, control in enumerate(self.brushes.values()):
                self._brushes.addButton(control, index)
                self._palette.addWidget(control, *divmod(index, _BRUSHES_ACROSS))
        self._brush = self._brush if self._brush in wanted else wanted[0]
        self.brushes[self._brush].setChecked(True)

    def _pick(self, index: int) -> None:
        self._brush = list(self.brushes)[index]

    def _paint(self, index: int) -> None:
        painted = self._tile.letters if isinstance(self._brush, str) else self._tile.exposures
        painted.flat[index] = self._brush
        self._offer()

    def _add_level(self) -> None:
        if text := self.new_level.text().strip():
            self.new_level.clear()
            with notifying():
                levels = np.array(hbe_sim.parse_levels(text), np.float32).tolist()
                self._levels.update(levels)
                self._brush = levels[-1]
                self._show_brushes()

    def _take_text(self) -> None:
        if not self.exposures.isModified() or self._design is None:
            return
        self.exposures.setModified(False)
        with notifying():
            typed = hbe_sim.parse_tile(self.exposures.text())
            hbe_sim.parse_levels(typed.ravel())  # refuses what is no exposure
            shape = np.lcm(typed.shape, hbe_sim.Cfa.period_of(self._design.cfa)).tolist()
            if max(shape) > LONGEST_SIDE:
                raise hbe_sim.InputError(
                    f"with the colour filters, that tile repeats after {shape[0]} x {shape[1]} "
                    f"pixels; the editor holds {LONGEST_SIDE} x {LONGEST_SIDE}"
                )
            self._tile = Tile(self._corner.letters, typed).resized(shape)
            for side, size in zip(self.sides, shape, strict=True):
                with signals_blocked(side):
                    side.setValue(size)
            self._offer()

    def _offer(self) -> None:
        if self._design is not None:
            self.drawn.emit(self._tile.on(self._design))


def _brush_button(brush: str | float) -> QPushButton:
    control = QPushButton()
    control.setCheckable(True)
    control.setMinimumWidth(24)
    if isinstance(brush, str):
        name, colour = _FILTERS[brush]
        _dress(control, brush, colour, 1)
        return with_tip(
            control, f"Paint a {name} filter. With one filter everywhere, the sensor is monochrome."
        )
    _dress(control, f"{brush:.4g}", "#ffffff", 0.45)
    return with_tip(control, f"Paint the exposure {brush:g}.")


def _dress(control: QPushButton, text: str, colour: str, shade: float, height: int = 22) -> None:
    paper = QColor(colour).darker(round(100 / shade)).name()
    ink = "black" if shade > 0.6 else "white"
    look = f"background: {paper}; color: {ink}; padding: 0; font-size: 11px; height: {height}px"
    style = f"QPushButton {{ {look} }} QPushButton:checked {{ border: 3px solid #ffb000 }}"
    if control.styleSheet() != style:  # Qt takes a millisecond to apply one
        control.setStyleSheet(style)
    control.setText(text)
