"""A user's script against what version 0.3 added to the public API."""

import numpy as np

import hbe_sim

scene = hbe_sim.read_scene("builtin:night-road")[48:96, 80:128]
camera = hbe_sim.load_camera("sony-imx174")

quad = "RRGG/RRGG/GGBB/GGBB"
mask = hbe_sim.make_mask("quad-bayer", scene.shape[:2], (1, 4, 16), cfa=quad)
capture = hbe_sim.simulate(scene, camera, mask, cfa="quad-RGGB")
assert capture.cfa == quad == hbe_sim.Cfa("quad-RGGB")
result = hbe_sim.reconstruct(capture, "hbe", preset="fast")
assert result.colour.shape == hbe_sim.develop(result, capture).shape == scene.shape

large = hbe_sim.Readout(gain=0.125, read_noise=3, well=22_000)
small = hbe_sim.Readout(gain=0.5, read_noise=3, well=7_900, collector="small", sensitivity=0.01)
split = hbe_sim.Design(camera, "none", (1,), readouts=[large, small], lens=hbe_sim.Lens(flare=0.02))
added_stops = hbe_sim.dynamic_range(split) - hbe_sim.dynamic_range(camera)
assert len(hbe_sim.snr_curve(split, irradiance=[1e2, 1e4]).snr) == 2

flicker = hbe_sim.Flicker(frequency=97, duty=0.1, where=scene[..., 0] > 1000)
pulsed = hbe_sim.Conditions(exposure_time=1e-3, luminance=1, luminance_of="unit", flicker=flicker)
hbe_sim.save_sequence(hbe_sim.film(scene, split, pulsed, frames=3, frame_rate=30), "film.sve")
frames = hbe_sim.load_sequence("film.sve")
assert [len(frame.planes) for frame in frames] == [2, 2, 2]

needs = {"shutter_time": "1/60", "dynamic_range": "100 dB"}
passes = [bool(hbe_sim.check_design(name, needs)) for name in ("split-pixel", "dual-gain")]
indoors = hbe_sim.Conditions(luminance="indoors", exposure_time="1/200")
assert hbe_sim.Measures(split, indoors).predicted([1, 10]).detection.shape == (2,)
designs = {"split": split, "filters": hbe_sim.Design(camera, "regular", (1, 16))}
contest = hbe_sim.run_contest(designs, {"road": scene}, indoors, methods=["schoberl"], baselines=())
assert [entry.name for entry in contest["road"].entries] == list(designs)
assert hbe_sim.export_mask(designs["filters"], "mask.csv").shape == (2, 2)

codes = np.full((8, 16), 3071, "<u2")
np.concatenate([np.zeros(256, "<u2"), codes.ravel()]).tofile("lab.raw")
lab = hbe_sim.open_capture(
    "lab.raw",
    camera=camera.replace(saturation=65535),
    shape=(4, 16),
    packing="uint16",
    offset=512,
    embedded_rows=(2, 2),
    decompand=[(0, 0), (2048, 2048), (4094, 65534)],
    mask=np.ones((4, 16)),
    exposure_time=1,
)
