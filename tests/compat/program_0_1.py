"""A user's script against the public API of version 0.1."""

from typing import Annotated

import numpy as np
from scipy import ndimage

import hbe_sim

scene = hbe_sim.read_scene("builtin:interior")[200:264, 600:664]
camera = hbe_sim.Camera(gain=0.87, read_variance=30, black_level=2048, saturation=15000, prnu=0.01)
assert hbe_sim.load_camera("canon-7d-iso200").gain == camera.gain
mask = hbe_sim.make_mask("random", scene.shape[:2], levels=(1, 8, 64, 512), seed=0)
capture = hbe_sim.simulate(scene, camera, mask, exposure_time=None, cfa=None, seed=0)

for name in ("shot.sve", "shot.dng"):
    capture.save(name)
    assert np.array_equal(hbe_sim.load_capture(name).raw, capture.raw)
assert np.array_equal(hbe_sim.read_raw("shot.dng").mask, mask)
bayer = hbe_sim.Capture(capture.raw, camera=camera, mask=mask, exposure_time=1.0, cfa="RGGB")
assert hbe_sim.develop(hbe_sim.reconstruct(bayer, "schoberl").irradiance, bayer).shape[2] == 3

result = hbe_sim.reconstruct(capture, "hbe", preset="fast", uncertainty=True)
assert result.standard_deviation.shape == result.irradiance.shape == (64, 64)
hbe_sim.write_image("result.exr", result.irradiance)
assert np.array_equal(hbe_sim.read_scene("result.exr", transfer="linear"), result.irradiance)


def median(
    observation: hbe_sim.Observation, *, radius: Annotated[int, hbe_sim.Range(1, 9)] = 2
) -> np.ndarray:
    """Median of the samples and bounds nearby."""
    samples = np.where(observation.known, observation.values, observation.lower_bound)
    return ndimage.median_filter(samples, 2 * radius + 1)


hbe_sim.register(hbe_sim.Method("median", median, reach=9))
comparison = hbe_sim.compare(capture, methods=["hbe", "median"], options={"radius": 1})
hbe_sim.write_report(comparison, "report")
lead = comparison["hbe"].scores.pu21_psnr - comparison["median"].scores.pu21_psnr

known = np.random.default_rng(0).random((32, 32)) < 0.5
assert np.allclose(hbe_sim.restore(90.0 * known, "hbe", known=known, noise_variance=10), 90, 0.01)
assert round(hbe_sim.dynamic_range(camera, (1, 128))) == 18

try:
    hbe_sim.reconstruct(capture, "nayar-mitsunaga")
except hbe_sim.HbeError as error:
    refusal = str(error)
assert "regular" in refusal
