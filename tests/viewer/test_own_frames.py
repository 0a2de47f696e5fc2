import threading
from functools import partial

import numpy as np
import pytest
import rawpy
import tifffile
from scipy import ndimage

import hbe_sim

TILE = np.array([[8.0, 1.0], [1.0, 8.0]])


@pytest.fixture
def lab(camera):
    """A smooth scene through `TILE`, as a lab's sensor would record it."""
    relief = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(128, 160)), 8)
    light = 2 ** (1.5 * relief / relief.std())
    return hbe_sim.simulate(light, camera, np.tile(TILE, (64, 80)))


def test_from_a_tiff_with_an_unknown_tile_to_a_saved_exr(hand, lab, camera, tmp_path):
    tifffile.imwrite(tmp_path / "bench.tif", lab.raw)
    hand.drop(tmp_path / "bench.tif")
    assert hand.layers["bench"].source.reader_plugin == "napari"
    hand.click(hand.sensor.source.as_frame)
    frame = hand.sensor.frame
    assert frame.mask_kind.currentText() == "find it in the frame"
    hand.choose(frame.camera.choice, camera.name)
    hand.click(hand.sensor.read)
    assert "Mask: a 2 × 2 tile" in frame.findings.facts.text()
    assert hand.visible == ["Raw", "Mask"]
    np.testing.assert_array_equal(hand.layers["Mask"].data == 2, lab.mask == 8)

    hand.run("Bicubic")
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "bench"), ""))
    hand.click(hand.reconstruct.save)
    saved = hbe_sim.read_scene(tmp_path / "bench.exr") / lab.exposure_time
    assert np.median(np.abs(saved / lab.truth - 1)) < 0.03
    np.testing.assert_array_equal(hand.layers["bench"].data, lab.raw)

    hand.answer_dialog("getSaveFileName", (str(tmp_path / "bench.tif"), ""))
    hand.click(hand.reconstruct.save)
    assert "came from" in hand.notifications[-1]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "bench.tif"), lab.raw)


def test_a_wrong_phase_is_plain_to_see_and_a_shift_mends_it(hand, lab, camera):
    def roughness():
        picture = frame.findings.patches["Raw ÷ mask"].pixmap().toImage()
        greys = [picture.pixelColor(x, 40).green() for x in range(0, picture.width(), 4)]
        return np.abs(np.diff(greys)).mean()

    hand.viewer.add_image(lab.raw, name="<b>from the console")
    hand.choose(hand.sensor.source.choice, "<b>from the console")
    hand.click(hand.sensor.source.as_frame)
    frame = hand.sensor.frame
    hand.choose(frame.camera.choice, camera.name)
    hand.choose(frame.mask_kind, "a tile that I type")
    hand.type(frame.tile, "1 8; 8")
    hand.click(hand.sensor.read)
    assert "row" in hand.sensor.status.text()
    hand.type(frame.tile, "1 8 / 8 1")
    hand.click(hand.sensor.read)
    assert roughness() > 100
    hand.sensor.live.setChecked(True)
    hand.type(frame.shifts[1], "1")
    hand.wait()
    assert roughness() < 10
    np.testing.assert_array_equal(hand.session.shot.capture.mask, lab.mask)
    zoom = hand.viewer.scene.camera.zoom
    hand.click(frame.findings.zoom)
    assert hand.viewer.scene.camera.zoom > 4 * zoom


def test_a_headerless_dump_asks_for_its_layout(hand, lab, camera, tmp_path):
    lab.raw.astype(">u2").tofile(tmp_path / "dump.raw")
    hand.drop(tmp_path / "dump.raw")
    frame = hand.sensor.frame
    assert "has no header" in frame.findings.facts.text()
    assert hand.session.shot is None
    hand.choose(frame.packing, "uint16be")
    hand.wait()
    assert frame.shape.currentText() == "128x160"
    hand.choose(frame.camera.choice, camera.name)
    hand.click(hand.sensor.read)
    for name in ("dump.raw", "Raw"):
        np.testing.assert_array_equal(hand.layers[name].data, lab.raw)
    np.testing.assert_allclose(hand.session.shot.capture.mask, lab.mask, rtol=0.02)


def test_a_companded_dump_with_a_header_and_embedded_rows_is_read_as_the_panel_says(
    hand, lab, camera, tmp_path
):
    codes = np.rint(np.interp(lab.raw, (0, 3000, 16383), (0, 3000, 4095)))
    rows = np.pad(codes, ((2, 0), (0, 0)), constant_values=77).astype("<u2")
    (tmp_path / "car.bin").write_bytes(bytes(64) + rows.tobytes())
    hand.drop(tmp_path / "car.bin")
    frame = hand.sensor.frame
    others = {"cfa", "shape", "packing"}
    assert {setting.name for setting in hbe_sim.FRAME_SETTINGS} <= {*frame.lines, *others}
    hand.choose(frame.camera.choice, camera.name)
    hand.type(frame.shape.lineEdit(), "128x160")
    typed = {"offset": "64", "embedded_rows": "2,0", "decompand": "0:0, 3000:3000, 4095:16383"}
    for name, text in typed.items():
        hand.type(frame.lines[name], text)
    hand.click(hand.sensor.read)
    np.testing.assert_allclose(hand.layers["Raw"].data, lab.raw, atol=7)


def test_a_dropped_dual_iso_file_is_recognised_and_saved_for_a_raw_developer(
    hand, canon_file, tmp_path
):
    hand.drop(canon_file(phase=1))
    assert "Mask: dual ISO" in hand.sensor.frame.findings.facts.text()
    assert hand.session.shot.levels == pytest.approx((1, 16), rel=0.03)
    assert hand.layers["Mask"].data[:8, 0].tolist() == [1, 2, 2, 1] * 2
    hand.run("Bicubic")
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "merged.dng"), ""))
    hand.click(hand.reconstruct.save)
    with rawpy.imread(str(tmp_path / "merged.dng")) as merged:
        light = merged.postprocess(half_size=True, gamma=(1, 1), output_bps=16)[..., 1]
    assert light[0::2].mean() == pytest.approx(light[1::2].mean(), rel=0.02)
    assert light.max() > 1000


def test_a_file_that_was_opened_as_a_scene_gives_its_stored_values_as_a_frame(
    hand, lab, camera, tmp_path
):
    (tmp_path / "bench.pgm").write_bytes(b"P5 160 128 16383\n" + lab.raw.astype(">u2").tobytes())
    hand.drop(tmp_path / "bench.pgm")
    hand.click(hand.sensor.source.as_frame)
    hand.choose(hand.sensor.frame.camera.choice, camera.name)
    hand.click(hand.sensor.read)
    np.testing.assert_array_equal(hand.layers["Raw"].data, lab.raw)


def test_nothing_that_the_user_opened_is_replaced(hand, lab, camera, tmp_path):
    hand.sensor.live.setChecked(True)
    hand.simulate()
    own = camera.replace(name="mine", gain=1.5)
    for name, seconds in (("first.sve", 1), ("second.sve", 2)):
        hbe_sim.Capture(lab.raw, own, lab.mask, seconds).save(tmp_path / name)
        hand.drop(tmp_path / name)
    editor = hand.sensor.frame.camera
    assert hand.form.isHidden()
    assert editor.choice.currentText() == "mine (the frame's)"
    assert editor.figures.controls["gain"].text() == "1.5"

    hand.type(editor.figures.controls["gain"], "2")
    hand.wait()
    assert hand.session.shot.capture.camera.gain == 2
    np.testing.assert_array_equal(hand.layers["Raw"].data, lab.raw)

    hand.choose(hand.sensor.source.choice, "ramp.exr")
    hand.wait()
    assert hand.session.shot.capture.camera.gain == camera.gain
    assert hand.layers["Raw"].data.shape == (48, 64)
    for name, seconds, gain in (("first.sve", 1, 1.5), ("second.sve", 2, 2)):
        np.testing.assert_array_equal(hand.layers[name].data, lab.raw)
        hand.choose(hand.sensor.source.choice, name)
        hand.wait()
        capture = hand.session.shot.capture
        assert (capture.exposure_time, capture.camera.gain) == (seconds, gain)


def test_the_window_answers_while_a_file_is_read_or_written(hand, lab, tmp_path, monkeypatch):
    from qtpy.QtCore import QTimer

    answered, waits = threading.Event(), []

    def held(real, *arguments, **keywords):
        answered.clear()
        waits.append(answered.wait(600))
        return real(*arguments, **keywords)

    timer = QTimer()
    timer.timeout.connect(answered.set)
    timer.start(5)
    lab.save(tmp_path / "shot.sve")
    for name in ("examine_capture", "write_image"):
        monkeypatch.setattr(hbe_sim, name, partial(held, getattr(hbe_sim, name)))
    hand.drop(tmp_path / "shot.sve")
    hand.layers["Raw"].save(str(tmp_path / "raw.exr"))
    timer.stop()
    assert waits == [True, True]
    np.testing.assert_array_equal(hbe_sim.read_scene(tmp_path / "raw.exr"), lab.raw)


def test_flags_of_the_command_open_a_tiff_as_a_frame_and_fill_the_panel(
    hand, lab, camera, tmp_path
):
    from napari.layers import Layer

    from napari_hbe.notices import collected_caveats
    from napari_hbe.readers import read_layer

    tifffile.imwrite(tmp_path / "bench.tif", lab.raw)
    (tmp_path / "tile.txt").write_text("1 0\n0 1\n")
    given = {"camera": camera.name, "mask": str(tmp_path / "tile.txt"), "levels": "1,8"}
    given |= {"cfa": "mono", "exposure_time": "1/50"}
    with collected_caveats():
        content = read_layer(str(tmp_path / "bench.tif"), **given)
    hand.viewer.add_layer(Layer.create(*content))
    hand.wait()
    np.testing.assert_array_equal(hand.session.shot.capture.mask, lab.mask)
    assert hand.sensor.frame.request() == (given, (0, 0))
