import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hbe_sim
from hbe_sim.registry.discovery import reload_plugins

SAMPLE = Path(__file__).parents[1] / "compat" / "workspace-v1.hbe"


def moved(file, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    return file.rename(tmp_path / "elsewhere" / file.name)


def test_a_drawn_tile_beside_a_split_pixel_is_saved_moved_and_reopened_with_the_same_scores(
    hand, scene_file, tmp_path
):
    hand.use("HBE")
    hand.choose(hand.reconstruct.method.forms["hbe"].controls["preset"], "fast")
    hand.tab("Sensor")
    hand.choose(hand.form.ready, "split-pixel")
    hand.click(hand.sensor.pin)
    hand.choose(hand.form.ready, "quad-bayer-hdr")
    hand.choose(hand.form.conditions.light, "indoors (30 cd/m²)")
    hand.type(hand.form.conditions.stops, "1")
    hand.unfold(hand.form.tile)
    hand.paint_tile(16, (0, 1))
    hand.paint_tile("C", (3, 0))
    drawn = hand.form.design()
    assert (drawn.mask, drawn.cfa) == ("tile", "RRGG/RRGG/GGBB/CGBB")
    hand.click(hand.sensor.compare)

    designs = {"split": "split-pixel", "drawn": drawn}
    conditions = hbe_sim.Conditions(luminance="indoors", exposure_stops=1)
    (expected,) = hbe_sim.run_contest(
        designs, hbe_sim.read_scene(scene_file), conditions, options={"hbe": {"preset": "fast"}}
    ).values()
    scores, shown = hand.table(), hand.visible
    assert sorted(row[2] for row in scores) == sorted(
        f"{e.pu21_psnr:.2f}" for e in expected.entries
    )
    assert shown[:3] == ["Truth", "split-pixel (A)", "1, 4, 16 tile by time (now)"]
    np.testing.assert_array_equal(hand.layers[shown[2]].data, expected["drawn"].picture)
    hand.click(hand.compare.plots.buttons["SNR and contrast"])
    entry = expected["split"]
    curves = hbe_sim.Measures(entry.design, entry.conditions).predicted()
    snr, detection = (axes.lines[0] for axes in hand.compare.curves.plot.figure.axes)
    np.testing.assert_allclose(snr.get_ydata(), np.maximum(curves.snr, -99))
    np.testing.assert_allclose(detection.get_xydata().T, [curves.luminance, 100 * curves.detection])

    hand.save_all(tmp_path / "work")
    hand.reopen(moved(tmp_path / "work.hbe", tmp_path))
    assert (hand.table(), hand.visible) == (scores, shown)
    assert not hand.compare.table.visibleRegion().isEmpty()
    assert (hand.form.design(), hand.sensor.recipe().conditions) == (drawn, conditions)
    assert hand.reconstruct.chosen().options == {"preset": "fast"}
    restored = [result.entry.reconstruction for result in hand.session.results()]
    hand.tab("Sensor")
    hand.click(hand.sensor.compare)
    assert [result.entry.reconstruction for result in hand.session.results()] == restored
    assert (hand.table(), hand.compare.area.count()) == (scores, 1)


def test_a_painted_mask_a_rectangle_and_the_users_own_layers_come_back(hand, tmp_path):
    hand.viewer.add_points([[3, 4]], name="marks", size=2)
    hand.viewer.add_image(np.arange(12).reshape(3, 4), name="notes", scale=(2, 3))
    hand.click(hand.form.draw)
    hand.drag((9.5, 19.5), (29.5, 49.5))
    hand.simulate()
    hand.layers["Mask"].paint((5, 5), 1)
    hand.simulate()
    raw = hand.layers["Raw"].data
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "work"), ""))
    hand.click(hand.sensor.keep)
    hand.reopen(tmp_path / "work.hbe")
    np.testing.assert_array_equal(hand.layers["marks"].data, [[3, 4]])
    np.testing.assert_array_equal(hand.layers["notes"].data_to_world((1, 1)), (2, 3))
    assert hand.form.pattern.choice.currentText() == "painted by hand"
    hand.simulate()
    assert hand.layers["Raw"].data is not raw
    np.testing.assert_array_equal(hand.layers["Raw"].data, raw)
    assert hand.notifications == []


def test_a_missing_plugin_and_a_missing_file_are_named_and_the_rest_opens(hand, camera, tmp_path):
    offers = (
        hbe_sim.MaskPattern(
            "stripes", lambda asked: asked.from_indices(np.indices(asked.shape)[1] % 2)
        ),
        hbe_sim.Method("floor", lambda seen: np.maximum(seen.values, seen.lower_bound)),
    )
    for offer in offers:
        hbe_sim.register(offer)
    hand.form.refresh()
    hand.click(hand.sensor.pin)
    hand.choose(hand.form.pattern.choice, "stripes")
    hand.click(hand.sensor.pin)
    hand.simulate()
    hand.run("floor")
    scores, capture = hand.table(), hand.session.shot.capture
    capture.raw.tofile(tmp_path / "bench.raw")
    hand.tab("Sensor")
    hand.drop(tmp_path / "bench.raw")
    hand.type(hand.sensor.frame.shape.lineEdit(), "48x64")
    hand.choose(hand.sensor.frame.camera.choice, camera.name)
    hand.choose(hand.sensor.frame.mask_kind, "a tile that I type")
    hand.type(hand.sensor.frame.tile, "1 16")
    hand.click(hand.sensor.read)
    hand.save_all(tmp_path / "work.hbe")
    hand.reopen(tmp_path / "work.hbe")
    assert (hand.sensor.frame.tile.text(), hand.notifications) == ("1 16", [])

    (tmp_path / "bench.raw").unlink()
    reload_plugins()
    hand.reopen(tmp_path / "work.hbe")
    for missing in ("stripes", "floor", "bench.raw"):
        assert sum(missing in text for text in hand.notifications) == 1
    assert (hand.table(), list(hand.session.pins.recipes)) == (scores, ["A"])
    hand.tab("Sensor")
    hand.click(hand.sensor.read)
    np.testing.assert_array_equal(hand.layers["Raw"].data, capture.raw)
    np.testing.assert_array_equal(hand.session.shot.capture.mask, capture.mask)

    hand.save_all(tmp_path / "work.hbe")
    for offer in offers:
        hbe_sim.register(offer)
    hand.reopen(tmp_path / "work.hbe")
    assert hand.session.pins.recipes["B"].design.mask == "stripes", "saving again must not lose it"


def test_the_stored_sample_of_version_1_opens_whole(hand):
    hand.reopen(SAMPLE)
    scores = {row[0]: row[2] for row in hand.table()}
    assert (scores["split-pixel (A)"], scores["1, 16 painted (B)"]) == ("45.10", "40.46")
    assert (len(scores), hand.notifications) == (6, [])
    split, painted = hand.session.pins.recipes.values()
    assert (len(split.design.readouts), split.design.lens.flare) == (3, 0.01)
    assert np.all(painted.mask[3:8, 3:8] == 1)
    recipe = hand.sensor.recipe()
    assert (recipe.scene.name, recipe.design.cfa.rows[3]) == ("ramp", "CGBBGGBB")
    assert (recipe.conditions.luminance, recipe.conditions.flicker.frequency) == (30, 100)
    assert hand.reconstruct.chosen().options == {"preset": "fast"}
    assert hand.session.display.balance == "daylight"
    hand.choose(hand.sensor.source.choice, "bench")
    assert hand.sensor.frame.tile.text() == "1 16 / 16 1"


def rewritten(file, change):
    """The sample with one change to its members, which are a dict of bytes."""
    with zipfile.ZipFile(SAMPLE) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["workspace.json"])
    change(header, members)
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (members | {"workspace.json": json.dumps(header)}).items():
            archive.writestr(name, content)
    return file


def test_opening_a_workspace_runs_no_code_from_it(screen, tmp_path):
    from napari_hbe.workspace.archive import read_archive

    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    def pickled(_, members):
        np.save(tmp_path / "a.npy", np.array([Touch()]))
        members[next(name for name in members if name.endswith(".npy"))] = (
            tmp_path / "a.npy"
        ).read_bytes()

    def calling(header, _):
        header["objects"].append(["write_image", {"path": str(tmp_path / "ran"), "image": [[1]]}])

    with pytest.raises(hbe_sim.FileError, match="damaged"):
        read_archive(rewritten(tmp_path / "a.hbe", pickled))
    with pytest.warns(hbe_sim.HbeWarning, match="write_image"):
        read_archive(rewritten(tmp_path / "a.hbe", calling))
    assert not (tmp_path / "ran").exists()


def test_a_newer_a_damaged_or_a_cut_workspace_is_refused_by_name(screen, tmp_path):
    from napari_hbe.workspace.state import load

    file = tmp_path / "a.hbe"
    for change, cause in (
        (lambda header, _: header.update(version=2), "newer hbe-sim"),
        (lambda header, _: header["state"]["table"].pop("shots"), "damaged"),
    ):
        with pytest.raises(hbe_sim.FileError, match=cause):
            load(rewritten(file, change))
    file.write_bytes(SAMPLE.read_bytes()[:5000])
    with pytest.raises(hbe_sim.FileError, match=r"a\.hbe is damaged"):
        load(file)


def test_a_workspace_that_cannot_be_written_whole_leaves_the_old_one(screen, tmp_path):
    from napari_hbe.workspace.archive import write_archive

    resource = pytest.importorskip("resource")
    (file := tmp_path / "a.hbe").write_bytes(b"yesterday")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, limits[1]))
    try:
        with pytest.raises(hbe_sim.FileError, match="cannot write"):
            write_archive(file, {"scene": np.ones(2**20)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(file, b"yesterday")]
