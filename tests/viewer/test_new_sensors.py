import numpy as np

import hbe_sim


def test_readouts_binning_and_a_lens_are_set_in_the_panel_and_a_slider_shows_each_plane(
    hand, camera, scene_file
):
    parts = hand.form.parts
    hand.unfold(parts)
    hand.click(parts.add)
    assert list(parts.readouts[1].controls) == [
        o.name for o in hbe_sim.list_settings(hbe_sim.Readout)
    ]
    hand.type(parts.readouts[1].controls["time"], "1/16")
    hand.type(parts.lens.controls["flare"], "0.02")
    hand.type(parts.binning.controls["binning"], "2")
    hand.simulate()
    readouts = [hbe_sim.Readout.of(camera, time=time) for time in (1, 1 / 16)]
    extras = {"readouts": readouts, "lens": hbe_sim.Lens(flare=0.02), "binning": 2}
    design = hbe_sim.Design(camera, "blue-noise", (1, 16), **extras)
    scene = hbe_sim.read_scene(scene_file)
    np.testing.assert_array_equal(hand.layers["Truth"].data, hbe_sim.true_picture(scene, design))
    for index, plane in enumerate(hbe_sim.photograph(scene, design).planes):
        hand.viewer.dims.set_current_step(0, index)
        assert hand.layers["Raw"].get_value((index, 0, 20.5, 40.5), world=True) == plane[10, 20]
    assert hand.viewer.dims.axis_labels[0] == "readout"
    hand.run("Bicubic")
    corners = [hand.layers[name].extent.world[:, -2:].mean(axis=0) for name in ("Raw", "Bicubic")]
    np.testing.assert_array_equal(*corners)


def test_every_ready_design_sets_the_controls_and_fits_a_laptops_screen(hand):
    form = hand.form
    hand.window.resize(1366, 768)
    for fold in (form.parts, form.camera.fold, form.mask_fold, form.conditions.fold, form.tile):
        fold.toggleButton().click()
    for name in hbe_sim.list_designs():
        hand.choose(form.ready, name)
        assert form.design() == hbe_sim.load_design(name)
    hand.choose(form.cfa, "x-trans")
    for side in form.tile.sides:
        hand.type(side, "8")
    assert form.ready.currentIndex() == -1
    hand.session.show("Raw")
    hand.wait()
    assert hand.sensor.scroller.horizontalScrollBar().maximum() == 0
    assert (hand.window.width(), hand.window.height()) == (1366, 768)


def test_the_night_roads_lamps_flicker_as_the_slider_plays_its_frames(hand, tmp_path):
    hand.viewer.open_sample("hbe-sim", "night-road")
    hand.wait()
    conditions = hand.form.conditions
    assert conditions.lines["flicker_frequency"].placeholderText().startswith("97")
    own = hbe_sim.scene_conditions("builtin:night-road")
    top, left = (int(side.split(":")[0]) for side in own.flicker.where.split(";")[0].split(","))
    hand.viewer.add_shapes([[[top - 8, left - 8], [top + 23, left + 23]]])
    hand.choose(hand.form.area, "rectangle")
    hand.type(conditions.lines["exposure_time"], "1/20000")
    hand.type(conditions.frames, "12")
    hand.simulate()
    hand.run("Bicubic")
    recipe = hand.session.shot.recipe
    expected = hbe_sim.scene_conditions("builtin:night-road", recipe.crop).replace(
        exposure_time=5e-5
    )
    captures = hbe_sim.film(recipe.light, recipe.design, expected, frames=12)
    np.testing.assert_array_equal(hand.layers["Raw"].data, [capture.raw for capture in captures])
    assert (hand.viewer.dims.nsteps[0], hand.viewer.dims.axis_labels[0]) == (12, "frame")
    lamp = hand.layers["Bicubic"].data[:, 9:14, 9:14].mean(axis=(1, 2))
    assert lamp.max() > 10 * lamp.min()

    filmed = hand.layers["Bicubic"].data
    hand.layers["Raw"].save(str(tmp_path / "road.sve"))
    hand.drop(tmp_path / "road.sve")
    assert hand.session.shot.name == "road.sve"
    hand.run("Bicubic")
    np.testing.assert_array_equal(hand.layers["Bicubic"].data, filmed)


def test_the_planes_of_a_stack_are_read_as_the_readouts_of_a_design(hand, scene_file):
    scene = hbe_sim.read_scene(scene_file)
    design = hbe_sim.load_design("dual-gain")
    shots = [hbe_sim.photograph(scene, design, hbe_sim.Conditions(seed=n)) for n in (0, 1)]
    hand.viewer.add_image(np.concatenate([shot.planes for shot in shots]), name="bench")
    hand.choose(hand.sensor.source.choice, "bench")
    hand.click(hand.sensor.source.as_frame)
    hand.viewer.dims.set_current_step(0, 3)
    hand.choose(hand.sensor.frame.mask_kind, "no mask")
    hand.type(hand.sensor.frame.lines["design"], "split-pixel")
    hand.click(hand.sensor.read)
    assert "the design has 3 readouts" in hand.notifications[-1]
    hand.type(hand.sensor.frame.lines["design"], "dual-gain")
    hand.click(hand.sensor.read)
    np.testing.assert_array_equal(hand.layers["Raw"].data[:, 0], shots[1].planes)
    assert hand.session.shot.capture.readouts == shots[1].readouts


def test_white_balance_by_a_click_and_by_preset_reaches_the_screen_and_the_saved_file(
    hand, tmp_path
):
    hand.choose(hand.form.cfa, "RGGB")
    hand.simulate()
    hand.run("Bicubic")
    entry, bar = hand.session.results()[0].entry, hand.reconstruct.display
    red, _, blue = hand.colour_at(24, 40)
    assert red > 1.2 * blue
    hand.click(bar.grey)
    hand.click(hand.canvas, at=hand.on_canvas(24, 40))
    assert np.ptp(hand.colour_at(24, 40)) < 0.01

    hand.choose(bar.balance, "tungsten")
    hand.wait()
    expected = hbe_sim.develop(entry.reconstruction, entry.capture, white_balance="tungsten")
    shown = np.asarray(hand.layers["Bicubic"].data)
    np.testing.assert_allclose(shown.mean(axis=(0, 1)), expected.mean(axis=(0, 1)), rtol=0.05)
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "a.exr"), ""))
    hand.click(hand.reconstruct.save)
    np.testing.assert_allclose(hbe_sim.read_scene(tmp_path / "a.exr"), expected, rtol=1e-5)


def test_the_real_quad_bayer_frame_is_dropped_on_the_window_and_restored_in_colour(hand, data):
    stored = np.load(file := data / "polar" / "hall_quad.npz")
    hand.drop(file)
    assert "Colour: RRGG/RRGG/GGBB/GGBB" in hand.sensor.frame.findings.facts.text()
    hand.tab("Reconstruct")
    hand.click(hand.reconstruct.draw)
    hand.drag((128, 128), (224, 224))
    hand.run("HBE")
    (result,), part = hand.session.results(), hand.session.boards.shown.window
    assert hand.layers["HBE (region)"].data.shape == (*stored["raw"][part].shape, 3)
    capture, valid = result.entry.capture, stored["valid"][part]
    restored = result.entry.reconstruction.irradiance * capture.camera.gain * capture.exposure_time
    assert np.median(np.abs(restored / stored["truth"][part] - 1)[valid]) < 0.08
