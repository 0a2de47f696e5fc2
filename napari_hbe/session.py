"""What the panels share. It keeps them too, so closing one loses neither work nor settings."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QObject, Signal  # type: ignore[attr-defined]

from hbe_sim import Array, Comparison, Window
from napari_hbe import designs, layers, views
from napari_hbe.boards import AS_SHOT, AT_THEIR_BEST, DESIGNS, Board, Boards
from napari_hbe.foreign_writers import adapt_writers
from napari_hbe.frames import open_frame
from napari_hbe.layers import CLIPPING, MASK, PICTURE, RAW, RESULT_ROLE, TRUTH, tag_of
from napari_hbe.notices import notify_warning
from napari_hbe.pen import Pen
from napari_hbe.results import Result, Run, quick_picture, results_of, run_designs, run_methods
from napari_hbe.screen import prepared, show_through_curve
from napari_hbe.shots import Recipe, Shot, moved, take_shot
from napari_hbe.sources import Sources
from napari_hbe.stage import Stage
from napari_hbe.tasks import Link, Stepper, Steps, Worker
from napari_hbe.tone import Display
from napari_hbe.views import ERRORS, RESULTS, SCENE

_SHOT_LAYERS = TRUTH, RAW, MASK, CLIPPING
_sessions: "weakref.WeakKeyDictionary[Any, Session]" = weakref.WeakKeyDictionary()


def session_of(viewer: Any) -> "Session":
    """The one session of a viewer."""
    viewer = getattr(viewer, "__wrapped__", viewer)  # napari hands plugins a proxy
    if viewer not in _sessions:
        _sessions[viewer] = Session(viewer)
    return _sessions[viewer]


class Session(QObject):
    """The current shot, and the results of every shot. They change at once, and the layers follow.

    Panels hear of napari's events only through signals, which Qt disconnects when a panel goes.
    """

    shot_changed = Signal()
    view_changed = Signal()
    display_changed = Signal()
    cursor_moved = Signal()
    theme_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.stage = Stage(viewer)
        self.sources, self.pen = Sources(self.stage), Pen(self.stage, self.show)
        self.pins, self.boards = designs.Pins(), Boards()
        self.panels: dict[str, Any] = {}
        self.simulating, self.reconstructing, self.previewing = Worker(), Worker(), Worker()
        self.searching, self.exporting, self.toning = Worker(), Worker(), Worker()
        self.plotting, self.measuring, self.guessing = (Worker(quiet=True) for _ in range(3))
        self.shot: Shot | None = None
        self.shot_source: Any = None
        self.view, self.display = SCENE, Display()
        self._previewed: Shot | None = None
        self.sources.opened.connect(self._on_opened)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.cursor.events.position.connect(self._on_cursor)
        viewer.events.theme.connect(self._on_theme)
        application: Any = QCoreApplication.instance()
        for worker in self.workers:
            application.aboutToQuit.connect(worker.cancel)
        self.stage.set_display(self.display)
        adapt_writers()

    @property
    def viewer(self) -> Any:
        """napari's viewer."""
        return self.stage.viewer

    @property
    def workers(self) -> list[Worker | Stepper]:
        """Everything that may be running in the background."""
        return [*(w for w in vars(self).values() if isinstance(w, Worker)), self.stage.stepper]

    @property
    def best_picture(self) -> str:
        """The view in which the shot's subject is easiest to make out."""
        return views.plainest_view(self.shot)

    @property
    def shows_colour(self) -> bool:
        """Whether the view has a picture that was developed from a colour sensor."""
        if self.view == RESULTS:
            return any(result.entry.capture.cfa for result in self.results())
        return bool(self.view in (PICTURE, TRUTH) and self.shot and self.shot.capture.cfa)

    def results(self) -> list[Result]:
        """Those that are being compared."""
        return self.boards.shown.results if self.boards.shown else []

    def layer_of(self, result: Result) -> Any:
        """The layer of a result that is being compared."""
        return self.stage.get((RESULT_ROLE, result.key))

    def choose(self, layer: Any) -> None:
        """Work from this image. A raw frame that has been read becomes the shot."""
        self.simulating.cancel()
        self.sources.current = layer
        shot = self.sources.reading_of(layer)
        self.view = CLIPPING if shot else SCENE
        if shot is not None and shot is not self.shot:
            self.set_shot(layer, shot)
        self.show(self.view, refit=True)
        self.sources.changed.emit()

    def simulate(self, recipe: Recipe, then: Callable[[Shot], None] | None = None) -> None:
        """Take a shot of the current scene in the background, and show it."""

        def deliver(shot: Shot, source: Any = self.sources.current) -> None:
            self.set_shot(source, shot)
            if then:
                then(shot)

        self.simulating.start("Simulating", lambda _: take_shot(recipe), deliver)

    def read_frame(self, given: Mapping[str, Any], shift: tuple[int, int], level: int) -> None:
        """Read the current image as a raw frame in the background, and show its mask over it."""
        layer = self.sources.current
        source = self.sources.file_of(layer) or self.sources.plane(level)

        def deliver(shot: Shot) -> None:
            if self.sources.is_frame(layer):
                earlier = self.sources.reading_of(layer)
                self.sources.note_reading(layer, shot)
                self.set_shot(layer, shot)
                is_new = earlier is None or earlier.capture.shape != shot.capture.shape
                if self.view != PICTURE:
                    self.show(MASK if len(shot.levels) > 1 else RAW, refit=is_new)

        self.simulating.start(
            "Reading the frame", lambda _: open_frame(source, given, shift), deliver
        )

    def set_shot(self, source: Any, shot: Shot, *, keep_paint: bool = True) -> None:
        """Show a new shot of the layer ``source``. Earlier results stay, and their runs go on."""
        self.shot, self.shot_source = shot, source
        contents = layers.shot_layers(shot)
        is_painted = keep_paint and shot.recipe is not None and shot.recipe.painted is not None
        # A shot that arrives during a stroke must not wipe it.
        if self.stage.get(MASK) and (is_painted or self.pen.stroked_shape == shot.labels.shape):
            contents[MASK] = None, *contents[MASK][1:]
        for role in _SHOT_LAYERS:
            self.stage.order(role, contents.get(role))
        self.show(self.view if self.view in (*contents, PICTURE) else CLIPPING)
        self.shot_changed.emit()

    def reconstruct(
        self, runs: Sequence[Run], window: Window | None, *, baselines: bool = False
    ) -> None:
        """Run methods in the background, and show their results.

        While methods are shown at their best exposures, a further one joins them on those terms.
        """
        shot, shown = self.shot, self.boards.shown
        assert shot is not None
        joins = shown is not None and shown is self.boards.find(AT_THEIR_BEST, shot, window)
        kind = AT_THEIR_BEST if shot.recipe and (baselines or joins) else AS_SHOT

        known = self.boards.entries() if kind == AT_THEIR_BEST else []
        run = partial(run_methods, shot, runs, window, rivals=kind == AT_THEIR_BEST, known=known)
        title = "every method" if runs[1:] else runs[0].method.title
        self._run(f"Running {title}", kind, shot, window, run)

    def compare_designs(self, current: Recipe, run: Run) -> None:
        """Photograph the scene with each pinned design, the current one and a plain sensor."""
        contest = partial(
            run_designs, self.pins.line_up(current), current, run, self.boards.entries()
        )

        def start(shot: Shot) -> None:
            self._run("Comparing designs", DESIGNS, shot, None, contest)

        if self.shot and self.shot.recipe and self.shot.recipe.repeats(current):
            self.simulating.cancel()
            start(self.shot)
        else:
            self.simulate(current, then=start)

    def set_display(self, display: Display) -> None:
        """Change the exposure, the curve and the white balance of every picture.

        A new curve or balance may have to load a library, so it is first tried in the background.
        """
        shown, self.display = self.stage.display, display
        if (display.view, display.balance) == (shown.view, shown.balance) and not self.toning.link:
            self.stage.set_display(display)
        else:
            tags = [tag for layer in self.viewer.layers if (tag := tag_of(layer.metadata))]
            self.toning.start("Fitting", lambda _: prepared(display, tags), self.stage.set_display)
        self.display_changed.emit()

    def compare(self, board: Board | None) -> None:
        """Put one board's results side by side."""
        self.boards.show(board)
        self.show(ERRORS if self.view == ERRORS else RESULTS, refit=True)

    def show(
        self, view: str, *, refit: bool = False, then: Callable[[], None] | None = None
    ) -> None:
        """Arrange the canvas: `SCENE`, `RESULTS`, `ERRORS`, or the role of a shot's layer."""
        if view == ERRORS and all(result.entry.error is None for result in self.results()):
            view = RESULTS
        if view == RESULTS and not self.results():
            view = CLIPPING
        self.view = view
        keys = views.order_board(self.stage, view, self.boards.shown, self.shot)
        if view == ERRORS:
            layout = views.spread_errors(self.stage, keys)
        elif view == RESULTS:
            layout = views.spread_results(self.stage, keys)
        else:
            layout = views.stack_view(self.stage, view, self.sources.current, self.shot)
        if refit:
            self.stage.refit()
        self.stage.arrange(self._finishing(layout, then))
        self._preview()
        self.view_changed.emit()

    def look_closely(self, window: Window) -> None:
        """Zoom to a few pixels of the shot, with the mask over them."""
        assert self.shot is not None
        size = [side.stop - side.start - 0.5 for side in window]
        corners = np.array([(-0.5, -0.5, 1), (*size, 1)]) @ moved(self.shot.to_world, window).T
        self.show(MASK, then=partial(self.stage.look_at, corners[:, :2]))

    def _finishing(self, layout: Steps, then: Callable[[], None] | None) -> Steps:
        for role in (MASK, CLIPPING):
            if (layer := self.stage.get(role)) is not None:
                layer.editable = role == MASK and self.shot is not None and self.shot.is_paintable
        yield from layout
        if then:
            then()

    def _preview(self) -> None:
        """While the picture is in view it follows the shot. Otherwise a stale one goes."""
        shot = self.shot
        if shot is self._previewed:
            return
        self.previewing.cancel()
        if shot is None or self.view != PICTURE:
            self._previewed = None
            self.stage.order(PICTURE, None)
            return

        def deliver(picture: Array) -> None:
            self.stage.order(PICTURE, layers.picture_layer(shot, picture, PICTURE, shot.binning))
            self.show(self.view)

        self._previewed = shot
        self.previewing.start("Developing the picture", partial(quick_picture, shot), deliver)

    def _run(
        self,
        label: str,
        kind: str,
        shot: Shot,
        window: Window | None,
        run: Callable[..., Comparison],
    ) -> None:
        def work(link: Link) -> tuple[Board, list[str]]:
            found = run(**link.step())
            reasons = [f"{e.title} {e.status}" for e in found.entries if not e.reconstruction]
            results = results_of(found, shot, window, link)
            return Board(kind, shot, window, replace(found, entries=()), results), reasons

        self.reconstructing.start(label, work, self._add)

    def _add(self, outcome: tuple[Board, list[str]]) -> None:
        (board, reasons), earlier = outcome, self.boards.shown
        is_alone, newest = len(board.results) + len(reasons) == 1, board.results[:1]
        for reason in reasons:
            (self.reconstructing.fail if is_alone else notify_warning)(reason)
        if not newest:
            return

        def select() -> None:
            self.viewer.layers.selection.active = self.layer_of(newest[0])

        self.boards.add(board)
        is_elsewhere = earlier is None or earlier.window != board.window
        self.show(ERRORS if self.view == ERRORS else RESULTS, refit=is_elsewhere, then=select)
        self.reconstructing.tell(_summary(newest[0]) if is_alone else "")

    def _on_opened(self, layer: Any) -> None:
        """Another reader's layer is shown as napari would show it, among the user's others."""
        if tag_of(layer.metadata):
            self.choose(layer)
            return
        self.simulating.cancel()
        self.sources.current, self.view = layer, SCENE
        self.stage.refit()
        self.stage.arrange(self.stage.step_aside(layer))
        self.view_changed.emit()
        self.sources.changed.emit()

    def _on_inserted(self, event: Any) -> None:
        show_through_curve(event.value, self.stage.display)

    def _on_removed(self, event: Any) -> None:
        """To delete a result's layer discards the result, and to delete all starts anew."""
        key = self.stage.forget(event.value)
        if gone := [result for result in self.results() if key == (RESULT_ROLE, result.key)]:
            self.boards.discard(gone)
        if key == PICTURE:
            self._previewed = None
        if key in _SHOT_LAYERS and not any(map(self.stage.get, _SHOT_LAYERS)):
            self.shot = self.shot_source = None
            self.stage.arrange(self.stage.give_back())
            self.shot_changed.emit()
        if not self.viewer.layers:
            for worker in (self.simulating, self.reconstructing, self.previewing):
                worker.cancel()
            self.shot = self.shot_source = None
            self.stage.withdraw()
            self.boards.clear()

    def _on_cursor(self) -> None:
        self.cursor_moved.emit()

    def _on_theme(self) -> None:
        self.theme_changed.emit()


def _summary(result: Result) -> str:
    entry = result.entry
    scores = f" and scores {entry.scores.pu21_psnr:.1f} dB (PU21-PSNR)" if entry.scores else ""
    return f"{entry.title} took {entry.seconds:.2f} s{scores}."
