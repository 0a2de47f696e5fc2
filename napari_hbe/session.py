"""What the panels share. It keeps them too, so closing one loses neither work nor settings."""

import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QObject, Signal  # type: ignore[attr-defined]

from hbe_sim import Window
from napari_hbe import designs, frames, layers, views
from napari_hbe.foreign_writers import adapt_writers
from napari_hbe.layers import CLIPPING, MASK, RAW, TRUTH, tag_of
from napari_hbe.notices import notify_warning
from napari_hbe.pen import Pen
from napari_hbe.results import DESIGNS, REGION, WHOLE, Outcome, Result, Run, run_methods
from napari_hbe.screen import show_through_curve
from napari_hbe.shots import Recipe, Shot, moved, take_shot
from napari_hbe.sources import Sources
from napari_hbe.stage import Stage
from napari_hbe.tasks import Link, Worker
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
    """The current shot and its results. ``group`` names the results that are being compared.

    Panels hear of napari's events only through signals, which Qt disconnects when a panel goes.
    """

    shot_changed = Signal()
    results_changed = Signal()
    view_changed = Signal()
    display_changed = Signal()
    cursor_moved = Signal()
    theme_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.stage = Stage(viewer)
        self.sources, self.pen = Sources(self.stage), Pen(self.stage, self.show)
        self.pins = designs.Pins()
        self.panels: dict[str, Any] = {}
        self.simulating, self.reconstructing = Worker(), Worker()
        self.searching, self.exporting, self.plotting = Worker(), Worker(), Worker(quiet=True)
        self.shot: Shot | None = None
        self.shot_source: Any = None
        self.view, self.group = SCENE, WHOLE
        self._results: dict[Hashable, Result] = {}
        self.sources.opened.connect(self._on_opened)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.cursor.events.position.connect(self._on_cursor)
        viewer.events.theme.connect(self._on_theme)
        application: Any = QCoreApplication.instance()
        for worker in self.workers:
            application.aboutToQuit.connect(worker.cancel)
        self.stage.set_display(self.stage.display)
        adapt_writers()

    @property
    def viewer(self) -> Any:
        """napari's viewer."""
        return self.stage.viewer

    @property
    def workers(self) -> list[Worker]:
        """Everything that may be running in the background."""
        return [self.simulating, self.reconstructing, self.searching, self.exporting, self.plotting]

    @property
    def best_picture(self) -> str:
        """The view in which the shot's subject is easiest to make out."""
        return RAW if self.stage.get(TRUTH) is None else TRUTH

    @property
    def groups(self) -> list[str]:
        """The groups that have results."""
        return [group for group in (WHOLE, REGION, DESIGNS) if self.results(group)]

    def results(self, group: str | None = None) -> list[Result]:
        """Those of one group; by default, those being compared."""
        return [r for r in self._results.values() if r.group == (group or self.group)]

    def choose(self, layer: Any) -> None:
        """Work from this image. A raw frame that has been read becomes the shot."""
        self.simulating.cancel()
        self.sources.current = layer
        if shot := self.sources.reading_of(layer):
            if shot is not self.shot:
                self._set_shot(layer, shot)
            self.show(CLIPPING, refit=True)
        else:
            self.show(SCENE, refit=True)
        self.sources.changed.emit()

    def simulate(self, recipe: Recipe, then: Callable[[], None] | None = None) -> None:
        """Take a shot of the current scene in the background, and show it."""

        def work(link: Link) -> Iterator[Shot]:
            yield take_shot(recipe)

        def deliver(shot: Shot, source: Any = self.sources.current) -> None:
            self._set_shot(source, shot)
            if then:
                then()

        self.simulating.start("Simulating", work, deliver)

    def read_frame(self, given: Mapping[str, Any], shift: tuple[int, int], level: int) -> None:
        """Read the current image as a raw frame in the background, and show its mask over it."""
        layer = self.sources.current
        source = self.sources.file_of(layer) or self.sources.plane(level)

        def work(link: Link) -> Iterator[Shot]:
            yield frames.open_frame(source, given, shift)

        def deliver(shot: Shot) -> None:
            if self.sources.is_frame(layer):
                earlier = self.sources.reading_of(layer)
                self.sources.note_reading(layer, shot)
                self._set_shot(layer, shot)
                is_new = earlier is None or earlier.capture.shape != shot.capture.shape
                self.show(MASK if len(shot.levels) > 1 else RAW, refit=is_new)

        self.simulating.start("Reading the frame", work, deliver)

    def reconstruct(
        self, runs: Sequence[Run], window: Window | None, *, baselines: bool = False
    ) -> None:
        """Run methods in the background, and show their results.

        A method that is run after the baselines joins their contest, so that the table stays fair.
        """
        shot = self.shot
        assert shot is not None
        others = [r for r in self.results(REGION if window else WHOLE) if r.window == window]
        in_contest = baselines or any(result.has_own_exposure for result in others)
        batches = [runs] if in_contest and shot.recipe else [[run] for run in runs]

        def work(link: Link) -> Iterator[Outcome]:
            for index, batch in enumerate(batches):
                link.label = f"Running {'every method' if batch[1:] else batch[0].method.title}"
                terms = {"in_contest": in_contest, "baselines": baselines}
                yield run_methods(shot, batch, window, **terms, **link.step(index, len(batches)))

        deliver = partial(self._add_results, is_alone=len(runs) == 1)
        self.reconstructing.start("Starting", work, deliver)

    def compare_designs(self, current: Recipe, run: Run) -> None:
        """Photograph the scene with each pinned design, the current one and a plain sensor."""
        field, earlier = self.pins.line_up(current), self.pins.trials

        def work(link: Link) -> Iterator[tuple[list[designs.Trial], Outcome]]:
            trials = designs.run_trials(list(field.values()), run, earlier, link)
            yield trials, designs.results_of(list(field), trials, current)

        def deliver(found: tuple[list[designs.Trial], Outcome]) -> None:
            self.pins.trials, outcome = found
            self._drop(self.results(DESIGNS))
            self._add_results(outcome, is_alone=False)

        start = partial(self.reconstructing.start, "Comparing designs", work, deliver)
        if self.shot and self.shot.recipe and self.shot.recipe.repeats(current):
            self.simulating.cancel()
            self.reconstructing.cancel()
            start()
        else:
            self.simulate(current, then=start)

    def set_display(self, display: Display) -> None:
        """Change the exposure and the curve of every scene, truth and result."""
        self.stage.set_display(display)
        self.display_changed.emit()

    def compare(self, group: str) -> None:
        """Put one group of results side by side."""
        self.group = group
        self.show(ERRORS if self.view == ERRORS else RESULTS, refit=True)
        self.results_changed.emit()

    def show(self, view: str, *, refit: bool = False) -> None:
        """Arrange the canvas: `SCENE`, `RESULTS`, `ERRORS`, or the role of a shot's layer."""
        results = self.results()
        if view == ERRORS and self.shot and any(result.error is not None for result in results):
            subject = views.spread_errors(self.stage, self.shot, results)
        elif view in (RESULTS, ERRORS) and results:
            view, subject = RESULTS, views.spread_results(self.stage, results)
        else:
            view = CLIPPING if view in (RESULTS, ERRORS) else view
            subject = views.stack_view(self.stage, view, self.sources.current, self.shot)
        if view != ERRORS:
            views.remove_errors(self.stage)
        if refit:
            self.stage.fit(subject)
        self.view = view
        self.view_changed.emit()

    def look_closely(self, window: Window) -> None:
        """Zoom to a few pixels of the shot, with the mask over them."""
        assert self.shot is not None
        self.show(MASK)
        size = [side.stop - side.start - 0.5 for side in window]
        corners = np.array([(-0.5, -0.5, 1), (*size, 1)]) @ moved(self.shot.to_world, window).T
        self.stage.look_at(corners[:, :2])

    def _set_shot(self, source: Any, shot: Shot) -> None:
        self.reconstructing.cancel()
        self._retire_results()
        self.shot, self.shot_source = shot, source
        contents = layers.shot_layers(shot)
        is_painted = shot.recipe is not None and shot.recipe.painted is not None
        # A shot that arrives during a stroke must not wipe it.
        keep_mask = is_painted or self.pen.stroked_shape == shot.labels.shape
        for role in _SHOT_LAYERS:
            if role in contents:
                self.stage.put(role, contents[role], keep_data=role == MASK and keep_mask)
            else:
                self.stage.remove(role)
        self.stage.get(MASK).editable, self.stage.get(CLIPPING).editable = shot.is_paintable, False
        self.show(self.view if self.view in contents else CLIPPING)
        self.shot_changed.emit()
        self.results_changed.emit()

    def _retire_results(self) -> None:
        """An earlier shot's results leave the table. A method's layer stays until it is rerun."""
        self.reconstructing.tell("")
        self._drop(self.results(DESIGNS))
        self._retire(list(self._results.values()))

    def _retire(self, results: Sequence[Result]) -> None:
        for result in results:
            self.stage.rename(self._results.pop(result.key).key, f"{result.title} (earlier shot)")

    def _drop(self, results: Sequence[Result]) -> None:
        if results:
            self.viewer.canvas.grid.enabled = False
        for result in results:
            self.stage.remove(self._results.pop(result.key).key)

    def _add_results(self, outcome: Outcome, is_alone: bool) -> None:
        results, reasons = outcome
        for reason in reasons:
            (self.reconstructing.fail if is_alone else notify_warning)(reason)
        if not results or self.shot is None:
            self.results_changed.emit()
            return
        window, earlier = results[0].window, self.results()
        self._drop([r for r in self.results(REGION) if window not in (None, r.window)])
        peers, is_own = self.results(results[0].group), results[0].has_own_exposure
        self._retire([peer for peer in peers if peer.has_own_exposure != is_own])
        for result in results:
            self._results[result.key] = result
            self.stage.put(result.key, layers.result_layer(self.shot, result))
        self.group = results[0].group
        is_elsewhere = not earlier or earlier[0].window != window
        self.show(ERRORS if self.view == ERRORS else RESULTS, refit=is_elsewhere)
        self.viewer.layers.selection.active = self.stage.get(results[0].key)
        self.reconstructing.tell(_summary(results[0]) if is_alone else "")
        self.results_changed.emit()

    def _on_opened(self, layer: Any) -> None:
        """Another reader's layer is shown as napari would show it, among the user's others."""
        if tag_of(layer.metadata):
            self.choose(layer)
            return
        self.simulating.cancel()
        self.sources.current, self.view = layer, SCENE
        self.stage.step_aside()
        self.stage.fit(layer)
        self.view_changed.emit()
        self.sources.changed.emit()

    def _on_inserted(self, event: Any) -> None:
        show_through_curve(event.value, self.stage.display)

    def _on_removed(self, event: Any) -> None:
        key = self.stage.forget(event.value)
        if self._results.pop(key, None):
            self.group = self.group if self.results() else next(iter(self.groups), WHOLE)
            self.results_changed.emit()
        if key in _SHOT_LAYERS and not any(map(self.stage.get, _SHOT_LAYERS)):
            self.reconstructing.cancel()
            self.shot = self.shot_source = None
            self._results.clear()
            self.stage.give_back()
            self.shot_changed.emit()
            self.results_changed.emit()
        if not self.viewer.layers:
            self.simulating.cancel()
            self.pins.trials = ()

    def _on_cursor(self) -> None:
        self.cursor_moved.emit()

    def _on_theme(self) -> None:
        self.theme_changed.emit()


def _summary(result: Result) -> str:
    entry = result.entry
    scores = f" and scores {entry.scores.pu21_psnr:.1f} dB (PU21-PSNR)" if entry.scores else ""
    return f"{entry.title} took {entry.seconds:.2f} s{scores}."
