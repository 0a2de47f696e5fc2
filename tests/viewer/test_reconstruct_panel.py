import html
import threading
from typing import Annotated, Literal

import numpy as np
import pytest

import hbe_sim

PLUGIN = '''
from typing import Annotated, Literal
import numpy as np
import hbe_sim

def level(
    observation,
    *,
    whole: Annotated[int, hbe_sim.Range(1, 9), "The <b>whole</b> part."] = 2,
    part: Annotated[float | None, "The rest."] = None,
    unit: Literal["one", "ten"] = "one",
    double: bool = False,
):
    """The <i>same</i> value everywhere."""
    value = (whole + (part or 0)) * (10 if unit == "ten" else 1) * (1 + double)
    return np.full(observation.shape, value)

@hbe_sim.hookimpl
def reconstruction_methods():
    return [hbe_sim.Method("level", level, title="<h1>Level</h1>")]
'''


def picture(capture, method, **settings):
    return hbe_sim.develop(hbe_sim.reconstruct(capture, method, **settings), capture)


def test_two_clicks_show_the_picture_and_two_more_put_hbe_beside_the_truth(hand):
    hand.click(hand.sensor.simulate)
    hand.click(hand.sensor.views.buttons["Picture"])
    assert hand.visible == ["Picture"]
    expected = picture(hand.session.shot.capture, "hbe", preset="fast")
    np.testing.assert_array_equal(hand.layers["Picture"].data, expected)
    hand.tab("Reconstruct")
    hand.click(hand.reconstruct.run)
    assert hand.visible == ["Truth", "HBE"]
    assert hand.viewer.canvas.grid.enabled
    expected = picture(hand.session.shot.capture, "hbe")
    np.testing.assert_array_equal(hand.layers["HBE"].data, expected)


def test_an_installed_method_appears_with_its_controls_and_its_text_stays_text(
    hand, tmp_path, monkeypatch
):
    from qtpy.QtCore import Qt
    from qtpy.QtGui import QTextDocumentFragment
    from qtpy.QtWidgets import QLabel

    from hbe_sim.registry.discovery import reload_plugins

    (tmp_path / "viewer_stranger.py").write_text(PLUGIN)
    (record := tmp_path / "viewer_stranger-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: viewer-stranger\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[hbe_sim]\nstranger = viewer_stranger\n")
    monkeypatch.syspath_prepend(tmp_path)
    reload_plugins()

    hand.simulate()
    hand.run("<h1>Level</h1>")
    assert set(hand.reconstruct.method.entries) == {m.name for m in hbe_sim.list_methods()}
    assert np.all(hand.layers["<h1>Level</h1>"].data == 2)
    controls = hand.reconstruct.method.forms["level"].controls
    hand.click(hand.reconstruct.method.forms["level"].more.toggleButton())
    assert (controls["whole"].minimum(), controls["whole"].maximum()) == (1, 9)
    shown = QTextDocumentFragment.fromHtml(controls["whole"].toolTip()).toPlainText()
    assert shown == "The <b>whole</b> part. From 1 to 9."
    hand.type(controls["whole"], "3")
    hand.type(controls["part"], "1/4")
    hand.choose(controls["unit"], "ten")
    hand.tick(controls["double"])
    hand.click(hand.reconstruct.run)
    assert np.all(hand.layers["<h1>Level</h1>"].data == 2), "other options keep the first result"
    assert hand.layers[-1].name == "<h1>Level</h1> (whole=3, part=0.25, unit=ten, double=True)"
    assert np.all(hand.layers[-1].data == 65)

    assert html.escape("<i>same</i>") in hand.reconstruct.method.choice.toolTip()
    labels = [*hand.reconstruct.findChildren(QLabel), *hand.compare.findChildren(QLabel)]
    formats = [label.textFormat() for label in labels if "<" in label.text()]
    assert set(formats) == {Qt.TextFormat.PlainText}


def test_untouched_controls_pass_no_option_to_any_method(hand):
    def odd(
        observation,
        *,
        tiny: float = 1e-7,
        large: int = 2**40,
        sizes: tuple[float, ...] = (1, 2.5),
        word: str = " a ",
        anything=np.mean,
        maybe: bool | None = None,
        side: Annotated[int | None, hbe_sim.Range(0)] = 0,
        order: Literal[0, 1] | None = 1,
    ):
        return observation.values

    hbe_sim.register(hbe_sim.Method("odd", odd))
    chooser = hand.reconstruct.method
    chooser.refresh()
    for method in hbe_sim.list_methods():
        chooser.choose(method.name)
        assert list(chooser.forms[method.name].controls) == [o.name for o in method.options]
        assert chooser.options(method.name) == {}


def test_a_dragged_rectangle_is_reconstructed_in_its_place_beside_the_whole_frame(hand):
    hand.simulate()
    hand.run("Bicubic")
    hand.click(hand.reconstruct.draw)
    hand.drag((4.5, 10.5), (36.5, 50.5))
    hand.click(hand.reconstruct.run)
    part = picture(hand.session.shot.capture.crop(np.s_[5:37, 11:51]), "bicubic")
    np.testing.assert_array_equal(hand.layers["Bicubic (region)"].data, part)
    np.testing.assert_array_equal(hand.layers["Bicubic (region)"].data_to_world((0, 0)), (5, 11))
    assert hand.visible == ["Truth", "Bicubic (region)"]
    hand.tab("Compare")
    hand.choose(hand.compare.area, "1. Methods: ramp.exr, 1, 16 blue-noise")
    hand.wait()
    assert hand.visible == ["Truth", "Bicubic"]


def test_a_failing_method_or_a_bad_rectangle_is_named_and_the_next_run_works(hand):
    hbe_sim.register(hbe_sim.Method("broken", lambda seen: 1 / 0))
    hand.simulate()
    hand.run("broken")
    assert "'broken'" in hand.notifications[-1]
    assert "ZeroDivisionError" in hand.notifications[-1]
    hand.run("Bicubic")
    assert hand.visible == ["Truth", "Bicubic"]

    hand.choose(hand.reconstruct.area, "rectangle")
    hand.run("Bicubic")
    assert "there is no rectangle" in hand.notifications[-1]
    hand.viewer.add_shapes([[[-9, -9], [-2, -2]]])
    hand.run("Bicubic")
    assert "holds no pixel" in hand.notifications[-1]


def test_a_run_shows_progress_and_stops_on_cancel_or_when_every_layer_is_deleted(hand, gate):
    hand.simulate()
    hand.run("gated", wait=False)
    bar = hand.reconstruct.activity.progress
    hand.until(lambda: bar.maximum() > 0 and bar.value() == bar.maximum() / 2)
    assert not hand.reconstruct.run.isEnabled()
    hand.click(hand.reconstruct.activity.cancel)
    hand.until(gate.left.is_set)
    assert "gated" not in hand.layers
    assert hand.reconstruct.status.text() == "Cancelled."
    assert hand.reconstruct.run.isEnabled()
    assert hand.notifications == []

    gate.entered.clear()
    gate.left.clear()
    hand.run("gated", wait=False)
    hand.until(gate.entered.is_set)
    hand.layers.clear()
    hand.until(gate.left.is_set)
    hand.wait()
    assert "gated" not in hand.layers


def test_closing_the_panels_and_deleting_layers_mid_run_loses_nothing(hand, gate):
    hand.simulate()
    hand.run("gated", wait=False)
    hand.until(gate.entered.is_set)
    for name in ("Reconstruct", "Sensor", "Compare"):
        hand.close(name)
    assert not hand.viewer.window.dock_widgets
    for name in ("ramp.exr", "Raw", "Truth"):
        hand.layers.remove(name)
    gate.open.set()
    hand.wait()
    assert hand.visible == ["gated"]
    _, reopened = hand.viewer.window.add_plugin_dock_widget("hbe-sim", "Compare")
    assert reopened.table.item(0, 0).text() == "gated"
    assert hand.notifications == []


def test_the_window_answers_while_a_kernel_compiles(hand):
    import numba
    from numba.core import event

    compiling, answered, waits = threading.Event(), threading.Event(), []

    class Hold(event.Listener):
        def on_start(self, _):
            compiling.set()
            waits.append(answered.wait(600))

        def on_end(self, _):
            pass

    kernel = numba.njit(lambda value: value + 1)
    hbe_sim.register(hbe_sim.Method("fresh", lambda seen: seen.values * kernel(0)))
    hand.simulate()
    with event.install_listener("numba:compile", Hold()):
        hand.run("fresh", wait=False)
        hand.until(compiling.is_set)
        hand.tab("Sensor")
        hand.click(hand.sensor.views.buttons["Mask"], wait=False)
        hand.layers["Mask"].opacity = 1
        colour = hand.colour_at(5, 5)
        answered.set()
        hand.wait()
    mask = hand.layers["Mask"]
    np.testing.assert_allclose(colour, mask.get_color(mask.data[5, 5])[:3], atol=0.01)
    assert waits == [True]
    assert "fresh" in hand.layers


@pytest.mark.filterwarnings("always")
def test_a_numpy_warning_in_the_worker_is_a_notification_and_freezes_nothing(hand):
    from napari.utils.notifications import notification_manager

    def noisy(observation):
        for _ in range(300):
            np.log(np.zeros(1))
        return observation.values

    hbe_sim.register(hbe_sim.Method("noisy", noisy))
    hand.simulate()
    with notification_manager:
        hand.run("noisy")
    assert "noisy" in hand.layers
    assert sum("divide by zero" in text for text in hand.notifications) == 1


def test_a_run_and_its_result_outlast_their_shot_until_they_are_discarded(hand, gate):
    hand.simulate()
    first = hand.session.shot
    hand.run("gated", wait=False)
    hand.until(gate.entered.is_set)
    hand.sensor.live.setChecked(True)
    hand.type(hand.form.conditions.seed, "1")
    hand.until(lambda: hand.session.shot is not first)
    gate.open.set()
    hand.wait()
    assert hand.visible == ["Truth (earlier shot)", "gated"]
    scores = hand.table()
    hand.run("Bicubic")
    hand.tab("Compare")
    assert (hand.visible, hand.compare.area.count()) == (["Truth", "Bicubic"], 2)
    hand.click(hand.compare.discard)
    assert (hand.table(), hand.compare.area.count()) == (scores, 1)
    assert "Bicubic" not in hand.layers


def test_a_tick_corrects_the_cameras_faults_beside_the_uncorrected_result(hand):
    hand.type(hand.form.camera.figures.controls["crosstalk"], "0.05")
    hand.simulate()
    hand.run("Bicubic")
    hand.tick(hand.reconstruct.correct_faults)
    hand.run("Bicubic")
    expected = picture(hand.session.shot.capture, "bicubic", correct_faults=True)
    np.testing.assert_array_equal(hand.layers["Bicubic, corrected"].data, expected)
    assert [row[0] for row in hand.table()] == ["Bicubic, corrected", "Bicubic"]
    hand.tab("Compare")
    hand.click(hand.compare.copy)
    commands = hand.compare.status.text().splitlines()
    assert ["--correct-faults" in command for command in commands] == [False, True]
