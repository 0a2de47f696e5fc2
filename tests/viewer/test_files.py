import base64
import dataclasses
import io
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import hbe_sim
from hbe_sim.io import captures
from napari_hbe import readers

MANIFEST = Path(readers.__file__).with_name("napari.yaml")


@pytest.fixture
def capture(scene_file, camera):
    mask = hbe_sim.make_mask("regular", (48, 64), (1, 3, 9, 27))
    return hbe_sim.simulate(hbe_sim.read_scene(scene_file), camera, mask)


def test_the_manifest_is_valid_and_offers_what_the_core_does(screen):
    from npe2 import PluginManifest

    manifest = PluginManifest.from_file(MANIFEST)
    manifest.validate_imports()
    offers = manifest.contributions
    assert [sample.key for sample in offers.sample_data] == list(hbe_sim.list_scenes())
    claimed = {pattern.removeprefix("*") for pattern in offers.readers[0].filename_patterns}
    lab = set(hbe_sim.FRAME_SUFFIXES) - {".tif", ".tiff", ".png", ".npy"}
    assert claimed == {".exr", ".hdr", ".pfm", ".hbe", *captures.CAPTURE_SUFFIXES, *lab}
    assert claimed == set(readers.SUFFIXES)


def test_the_reader_declines_what_napari_opens_itself(tmp_path):
    (tmp_path / "brain.img").touch()
    for name in ("a.png", "a.jpg", "a.tif", "a.npy", "a.csv", "brain.hdr"):
        assert readers.get_reader(str(tmp_path / name)) is None
    assert readers.get_reader(str(tmp_path / "IMG_1.CR2")) is readers.read_files


def test_every_built_in_scene_is_a_sample(hand):
    from npe2 import plugin_manager

    samples = plugin_manager.get_manifest("hbe-sim").contributions.sample_data
    offers = {sample.key: sample for sample in samples}
    for name in hbe_sim.list_scenes():
        ((_, keywords, _),) = offers[name].open()
        assert keywords["metadata"]["hbe_sim"].source == f"builtin:{name}"
    hand.viewer.open_sample("hbe-sim", "studio")
    hand.wait()
    assert hand.visible == ["studio"] == [hand.sensor.source.choice.currentText()]


def test_a_dropped_scene_becomes_the_one_to_photograph(hand, tmp_path):
    light = np.broadcast_to(2.0 ** np.arange(-8, 8)[:, None], (12, 16, 3))
    for name in ("a.exr", "b.HDR", "c.pfm"):
        hbe_sim.write_image(tmp_path / name, light)
        hand.drop(tmp_path / name)
        np.testing.assert_allclose(hand.layers[name].data, light, rtol=0.01)
        assert hand.visible == [name] == [hand.sensor.source.choice.currentText()]


def test_a_png_that_napari_opened_is_photographed_as_light_not_as_codes(hand, tmp_path):
    Image.new("L", (16, 16), 128).save(tmp_path / "grey.png")
    hand.drop(tmp_path / "grey.png")
    hand.simulate()
    srgb_decoded = ((128 / 255 + 0.055) / 1.055) ** 2.4
    np.testing.assert_allclose(hand.layers["Truth"].data, srgb_decoded, rtol=1e-5)


def test_a_dropped_capture_becomes_the_shot(hand, capture, tmp_path):
    hand.simulate()
    capture.save(tmp_path / "shot.sve")
    hand.drop(tmp_path / "shot.sve")
    assert [layer.name for layer in hand.layers][1:] == [
        "Truth",
        "Raw",
        "Mask",
        "Clipping",
        "shot.sve",
    ]
    np.testing.assert_array_equal(hand.layers["Raw"].data, capture.raw)
    np.testing.assert_array_equal(3.0 ** (hand.layers["Mask"].data - 1), capture.mask)
    hand.run("Bicubic")
    expected = hbe_sim.develop(hbe_sim.reconstruct(capture, "bicubic"), capture)
    np.testing.assert_array_equal(hand.layers["Bicubic"].data, expected)
    hand.tab("Compare")
    hand.click(hand.compare.copy)
    assert f"hbe-sim compare {tmp_path / 'shot.sve'} " in hand.compare.status.text()


def test_a_cameras_raw_file_is_reconstructed_in_colour_and_has_no_scores(hand, data):
    file = data / "raw" / "magiclantern_550d_colorchart.dng"
    hand.drop(file)
    with pytest.warns(hbe_sim.HbeWarning) as caveats:
        np.testing.assert_array_equal(hand.layers["Raw"].data[0], hbe_sim.read_raw(file).raw)
    assert len(hand.notifications) == len(caveats)
    for shown, caveat in zip(hand.notifications, caveats, strict=True):
        assert shown.startswith(str(caveat.message).partition("; ")[0])
        assert " --" not in shown
    hand.viewer.add_shapes([[[100, 100], [163, 163]]])
    hand.choose(hand.reconstruct.area, "rectangle")
    hand.run("Bicubic")
    assert hand.visible == ["Raw", "Bicubic (region)"]
    assert hand.layers["Bicubic (region)"].data.shape == (64, 64, 3)
    assert hand.compare.table.item(0, 1).text() == "–"
    assert not hand.compare.views.buttons["Error maps"].isEnabled()


def test_a_capture_takes_its_camera_and_mask_from_the_command_line(capture, tmp_path, monkeypatch):
    from napari_hbe import boards, repeating, results, tasks

    monkeypatch.chdir(tmp_path)
    capture.save("shot.sve")
    Path("tile.txt").write_text("0 1\n2 3\n")
    given = {"camera": "canon-t1-iso100", "mask": "tile.txt", "levels": "1,3,9,27"}
    shot = readers.read_layer("shot.sve", **given)[1]["metadata"]["hbe_sim"].shot
    assert (shot.capture.camera.name, shot.levels) == ("canon-t1-iso100", (1, 3, 9, 27))
    found = results.run_methods(shot, [results.Run(hbe_sim.get_method("bicubic"))], None)
    kept = results.results_of(found, shot, None, tasks.Link(""))
    board = boards.Board(boards.AS_SHOT, shot, None, found, kept)
    assert "--camera canon-t1-iso100 --mask tile.txt --levels 1,3,9,27" in repeating.command_of(
        board
    )
    with pytest.raises(hbe_sim.InputError, match="--camera is for a capture"):
        readers.read_layer("builtin:studio", **given)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_capture_is_placed_upright(capture, orientation, tmp_path):
    turned = dataclasses.replace(capture, orientation=orientation)
    turned.save(tmp_path / "turned.sve")
    raw, keywords, _ = readers.read_layer(str(tmp_path / "turned.sve"))
    y, x, _ = (keywords["affine"] @ (5, 40, 1)).astype(int)
    assert hbe_sim.develop(np.arange(raw.size).reshape(48, 64), turned)[y, x] == 5 * 64 + 40


def test_a_bad_file_gives_a_plain_notification_that_names_the_cause(hand, tmp_path, scene_file):
    from qtpy.QtCore import Qt

    for name, content, cause in (
        ("cut.exr", scene_file.read_bytes()[:600], "damaged"),
        ("empty.sve", b"", "is empty"),
        ("<b>words.cr2", b"not a raw file" * 99, "damaged"),
    ):
        (tmp_path / name).write_bytes(content)
        hand.drop(tmp_path / name)
        assert name[-8:] in hand.notifications[-1]
        assert cause in hand.notifications[-1]
        assert not Qt.mightBeRichText(hand.notifications[-1])
    assert len(hand.layers) == 1


def test_naparis_own_writers_save_all_our_layers_as_svg_and_as_a_folder(
    hand, tmp_path, monkeypatch
):
    monkeypatch.setattr("napari_hbe.pyramids.MOST_PIXELS", 1000)
    monkeypatch.setattr("napari_hbe.pyramids._SMALLEST_SIDE", 16)
    hand.choose(hand.form.cfa, "RGGB")
    hand.simulate()
    hand.run("Bicubic")
    assert hand.layers["Raw"].multiscale
    hand.save_all(tmp_path / "all.svg", "napari SVG")
    pictures = re.findall(r"base64,([^\"]+)", (tmp_path / "all.svg").read_text())
    truth, _ = (np.array(Image.open(io.BytesIO(base64.b64decode(code)))) for code in pictures)
    assert truth.shape == (48, 64, 3)
    np.testing.assert_allclose(truth[24, 40] / 255, hand.colour_at(24, 40), atol=0.03)

    hand.save_all(tmp_path / "folder", "napari builtins Save to Folder")
    assert len(list((tmp_path / "folder").iterdir())) == len(hand.layers)
    raw = tifffile.imread(tmp_path / "folder" / "Raw.tif")
    np.testing.assert_array_equal(raw, hand.session.shot.capture.raw)


def test_saving_writes_linear_values_and_never_over_the_scene(hand, scene_file, tmp_path):
    from napari_hbe import writers
    from napari_hbe.tone import Display

    hand.simulate()
    hand.run("Bicubic")
    hand.session.set_display(Display("log", 3))
    capture, layer = hand.session.shot.capture, hand.layers["Bicubic"]
    expected = hbe_sim.develop(hbe_sim.reconstruct(capture, "bicubic"), capture)
    for plugin in ("hbe-sim", "napari"):
        layer.save(str(tmp_path / f"{plugin}.tif"), plugin=plugin)
        np.testing.assert_array_equal(tifffile.imread(tmp_path / f"{plugin}.tif"), expected)
    hand.layers["Truth"].save(str(tmp_path / "truth.exr"))
    np.testing.assert_array_equal(hbe_sim.read_scene(tmp_path / "truth.exr"), capture.truth)
    hand.layers["Mask"].save(str(tmp_path / "mask.exr"))
    np.testing.assert_array_equal(hbe_sim.read_scene(tmp_path / "mask.exr"), capture.mask)
    hand.layers["Raw"].save(str(tmp_path / "shot.sve"))
    saved = hbe_sim.load_capture(tmp_path / "shot.sve")
    for name in ("raw", "mask", "truth"):
        np.testing.assert_array_equal(getattr(saved, name), getattr(capture, name))

    before = scene_file.read_bytes()
    with pytest.raises(hbe_sim.FileError, match="came from"):
        writers.write_image(str(scene_file), *hand.layers["Truth"].as_layer_data_tuple()[:2])
    assert scene_file.read_bytes() == before
    with pytest.raises(hbe_sim.InputError, match="no part of a capture"):
        writers.write_capture(str(tmp_path / "a.sve"), *hand.layers[0].as_layer_data_tuple()[:2])
