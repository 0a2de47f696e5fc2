"""What the three panels share. It outlives them, so closing one loses no work."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from hbe_sim import Method, Window
from napari_hbe import layers
from napari_hbe.layers import CLIPPING, MASK, RAW, TRUTH, tag_of
from napari_hbe.notices import notify_warning
from napari_hbe.results import Result, run_method
from napari_hbe.screen import show_through_curve
from napari_hbe.shots import Recipe, Shot, take_shot
from napari_hbe.stage import Stage
from napari_hbe.tasks import Link, Worker
from napari_hbe.tone import Display

SCENE, RESULTS, ERRORS = "Scene", "Side by side", "Error maps"
_SHOT_LAYERS = TRUTH, MASK, RAW, CLIPPING
_DRAWINGS = {"rectangle": "Region", "line": "Profile"}
_sessions: "weakref.WeakKeyDictionary[Any, Session]" = weakref.WeakKeyDictionary()


def session_of(viewer: Any) -> "Session":
    """The one session of a viewer."""
    viewer = getattr(viewer, "__wrapped__", viewer)  # napari hands plugins a proxy
    if viewer not in _sessions:
        _sessions[viewer] = Session(viewer)
    return _sessions[viewer]


class Session(QObject):
    """The current shot and its results. Panels hear of napari's events only through its signals,
    which Qt disconnects when a panel goes.

    A result's layer has the key ``("result", method, whether it is of a region)``.
    """

    layers_changed = Signal()
    scene_opened = Signal(object)
    shot_changed = Signal()
    results_changed = Signal()
    view_changed = Signal()
    display_changed = Signal()
    shapes_changed = Signal()
    mask_painted = Signal()
    cursor_moved = Signal()
    theme_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.stage = Stage(viewer)
        self.simulating, self.reconstructing, self.exporting = Worker(), Worker(), Worker()
        self.shot: Shot | None = None
        self.scene_layer: Any = None
        self.view = SCENE
        self.of_region = False
        self._results: dict[tuple[str, bool], Result] = {}
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.renamed.connect(self._on_renamed)
        viewer.cursor.events.position.connect(self._on_cursor)
        viewer.events.theme.connect(self._on_theme)
        if application := QCoreApplication.instance():
            application.aboutToQuit.connect(self.reconstructing.cancel)
        for layer in viewer.layers:
            self._meet(layer)

    @property
    def viewer(self) -> Any:
        """napari's viewer."""
        return self.stage.viewer

    @property
    def best_picture(self) -> str:
        """The view in which the shot's subject is easiest to make out."""
        return RAW if self.stage.get(TRUTH) is None else TRUTH

    def results(self, of_region: bool | None = None) -> list[Result]:
        """Those of the rectangle, or of the whole frame; by default, those being compared."""
        wanted = self.of_region if of_region is None else of_region
        return [result for (_, kind), result in self._results.items() if kind == wanted]

    def simulate(self, recipe: Recipe, view: str | None = None) -> None:
        """Take a shot in the background, then show ``view``, or stay with the shot's current one."""

        def work(link: Link) -> Iterator[Shot]:
            yield take_shot(recipe)

        self.simulating.start("Simulating", work, partial(self._set_shot, view=view))

    def reconstruct(
        self,
        runs: Sequence[tuple[Method, Mapping[str, Any]]],
        window: Window | None,
        *,
        baselines: bool = False,
    ) -> None:
        """Run methods with their options in the background; each result is shown as it comes."""
        shot = self.shot
        assert shot is not None

        def work(link: Link) -> Iterator[tuple[list[Result], list[str]]]:
            for index, (method, options) in enumerate(runs):

                def progress(fraction: float, index: int = index) -> None:
                    link.fraction = max(link.fraction, (index + fraction) / len(runs))

                link.label = method.title
                is_last = index == len(runs) - 1
                settings: dict[str, Any] = {"progress": progress, "cancel": link.cancel}
                yield run_method(
                    shot, method, options, window, baselines=baselines and is_last, **settings
                )

        deliver = partial(self._add_results, is_alone=len(runs) == 1)
        self.reconstructing.start(runs[0][0].title, work, deliver)

    def set_display(self, display: Display) -> None:
        """Change the exposure and the curve of every scene, truth and result."""
        self.stage.set_display(display)
        self.display_changed.emit()

    def compare_region(self, of_region: bool) -> None:
        """Compare the rectangle's results, or the whole frame's."""
        self.of_region = of_region
        self.show(ERRORS if self.view == ERRORS else RESULTS, refit=True)
        self.results_changed.emit()

    def show(self, view: str, *, refit: bool = False) -> None:
        """Arrange the canvas: `SCENE`, `RESULTS`, `ERRORS`, or the role of a shot's layer."""
        stage, results = self.stage, self.results()
        if view == ERRORS and not any(result.error is not None for result in results):
            view = RESULTS
        if view == RESULTS and not results:
            view = CLIPPING
        if view in (RESULTS, ERRORS):
            shown = self._error_layers() if view == ERRORS else self._layers_of("result")
            beside = stage.get(TRUTH) or stage.get(RAW)
            stage.spread([beside, *shown] if view == RESULTS else shown, shown[0])
        else:
            roles = {SCENE: [], CLIPPING: [RAW, CLIPPING]}.get(view, [view])
            shown = [layer for layer in map(stage.get, roles) if layer is not None]
            is_cropped = bool(self.shot and self.shot.recipe and self.shot.recipe.crop)
            if self.scene_layer is not None and (is_cropped or not shown):
                shown.insert(0, self.scene_layer)
            stage.stack([*shown, *(x for x in self.viewer.layers if isinstance(x, Shapes))])
        if refit:
            stage.fit(shown[:1])
        self.view = view
        self.view_changed.emit()

    def draw(self, kind: str, over: str) -> None:
        """Show the view ``over``, and let the next drag draw a ``rectangle`` or a ``line``."""
        name = _DRAWINGS[kind]
        self.stage.remove(name)
        layer = self.viewer.add_shapes(
            name=name, ndim=2, face_color="transparent", edge_color="#ffd43b", opacity=1.0
        )
        self.stage.adopt(name, layer)
        self.show(over)
        layer.current_edge_width = 2 / self.viewer.scene.camera.zoom
        layer.mode = f"add_{kind}"

    def paint(self, label: int) -> None:
        """Show the mask, with a brush that paints the level of this label."""
        if (layer := self.stage.get(MASK)) is not None:
            self.show(MASK)
            self.viewer.layers.selection.active = layer
            layer.selected_label, layer.mode = label, "paint"

    def _set_shot(self, shot: Shot, view: str | None = None) -> None:
        self.reconstructing.cancel()
        self._retire_results()
        self.shot = shot
        contents = layers.shot_layers(shot)
        is_painted = shot.recipe is not None and not isinstance(shot.recipe.mask, str)
        for role in _SHOT_LAYERS:
            if role in contents:
                self.stage.put(role, contents[role], keep_data=role == MASK and is_painted)
            else:
                self.stage.remove(role)
        self.stage.get(MASK).editable, self.stage.get(CLIPPING).editable = shot.is_paintable, False
        self.show(view or (self.view if self.view in _SHOT_LAYERS else CLIPPING))
        self.shot_changed.emit()
        self.results_changed.emit()

    def _open_shot(self, layer: Any, shot: Shot) -> None:
        """Complete the raw frame that a reader made."""
        if layer in self.viewer.layers:
            self.simulating.cancel()
            for role in (TRUTH, MASK, CLIPPING):
                self.stage.remove(role)
            self.stage.adopt(RAW, layer)
            self._set_shot(shot, CLIPPING)
            self.stage.fit([layer])

    def _retire_results(self) -> None:
        """Results of an earlier shot leave the table, and stay as layers until they are run again."""
        self.reconstructing.tell("")
        for key, result in self._results.items():
            self.stage.remove(("error", *key))
            self.stage.rename(("result", *key), f"{result.title} (earlier shot)")
        self._results.clear()

    def _add_results(self, outcome: tuple[list[Result], list[str]], is_alone: bool) -> None:
        results, reasons = outcome
        for reason in reasons:
            (self.reconstructing.fail if is_alone else notify_warning)(reason)
        if not results or self.shot is None:
            return
        window, earlier = results[0].window, self.results()
        for key, result in list(self._results.items()):
            if window is not None and result.window not in (None, window):
                self._drop_result(key)
        for result in results:
            key = result.entry.method, window is not None
            self._results[key] = result
            self.stage.remove(("error", *key))
            self.stage.put(("result", *key), layers.result_layer(self.shot, result))
        self.of_region = window is not None
        is_elsewhere = not earlier or earlier[0].window != window
        self.show(ERRORS if self.view == ERRORS else RESULTS, refit=is_elsewhere)
        self.viewer.layers.selection.active = self.stage.get(("result", *key))
        self.reconstructing.tell(_summary(results[0]) if is_alone else "")
        self.results_changed.emit()

    def _drop_result(self, key: tuple[str, bool]) -> None:
        self._results.pop(key, None)
        for kind in ("result", "error"):
            self.stage.remove((kind, *key))

    def _layers_of(self, kind: str) -> list[Any]:
        return [self.stage.get((kind, r.entry.method, self.of_region)) for r in self.results()]

    def _error_layers(self) -> list[Any]:
        """Made when first asked for. The scale's top is above 99% of a middling result's errors."""
        assert self.shot is not None
        samples = [r.error.ravel()[:: r.error.size // 10**5 | 1] for r in self.results()]  # type: ignore[union-attr]
        top = float(np.ceil(max(np.median([np.percentile(s, 99) for s in samples]), 1)))
        for result in self.results():
            key = "error", result.entry.method, self.of_region
            layer = self.stage.put(key, layers.error_layer(self.shot, result, top))
            layer.colorbar.visible = True
            layer.events.contrast_limits.connect(self._share_error_scale)
        return self._layers_of("error")

    def _share_error_scale(self, event: Any) -> None:
        for layer in self._layers_of("error"):
            if layer is not None and layer.contrast_limits != event.source.contrast_limits:
                layer.contrast_limits = event.source.contrast_limits

    def _meet(self, layer: Any) -> None:
        show_through_curve(layer, self.stage.display)
        if isinstance(layer, Shapes):
            layer.events.data.connect(self._on_shapes)
        if layer is self.stage.get(MASK):
            layer.events.paint.connect(self._on_paint)
        tag = tag_of(layer.metadata)
        # The list of layers may not change while it announces a change, hence the timers.
        if tag and tag.role == RAW and tag.shot and tag.shot is not self.shot:
            QTimer.singleShot(0, partial(self._open_shot, layer, tag.shot))
        elif tag and tag.role == "scene":
            QTimer.singleShot(0, partial(self._open_scene, layer))

    def _open_scene(self, layer: Any) -> None:
        if layer in self.viewer.layers:
            self.scene_layer = layer
            self.show(SCENE, refit=True)
            self.scene_opened.emit(layer)

    def _on_inserted(self, event: Any) -> None:
        self._meet(event.value)
        self.layers_changed.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.scene_layer:
            self.scene_layer = None
        key = self.stage.forget(event.value)
        if isinstance(key, tuple) and key[0] == "result" and self._results.pop(key[1:], None):
            self.of_region = self.of_region if self.results() else not self.of_region
            self.results_changed.emit()
        if key in _SHOT_LAYERS and not any(map(self.stage.get, _SHOT_LAYERS)):
            self.reconstructing.cancel()
            self.shot = None
            self._results.clear()
            self.shot_changed.emit()
            self.results_changed.emit()
        if not self.viewer.layers:
            self.simulating.cancel()
        self.layers_changed.emit()

    def _on_shapes(self, event: Any) -> None:
        layer = event.source
        if event.action == "added" and any(layer is self.stage.get(n) for n in _DRAWINGS.values()):
            QTimer.singleShot(0, partial(setattr, layer, "mode", "select"))
        if event.action in ("added", "changed", "removed"):
            self.shapes_changed.emit()

    def _on_renamed(self) -> None:
        self.layers_changed.emit()

    def _on_paint(self) -> None:
        self.mask_painted.emit()

    def _on_cursor(self) -> None:
        self.cursor_moved.emit()

    def _on_theme(self) -> None:
        self.theme_changed.emit()


def _summary(result: Result) -> str:
    entry = result.entry
    scores = f", PU21-PSNR {entry.scores.pu21_psnr:.1f} dB" if entry.scores else ""
    return f"{entry.title}: {entry.seconds:.2f} s{scores}."
