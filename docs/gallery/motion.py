"""A moving scene."""

import matplotlib.pyplot as plt

import hbe_sim

camera = hbe_sim.load_camera("canon-t1-iso100")
scene = hbe_sim.read_scene("builtin:interior")[200:328, 360:520]
scene = hbe_sim.illuminate(scene, camera, luminance="indoors")
mask = hbe_sim.make_mask("rows", scene.shape[:2], (1, 16))
pan = hbe_sim.Motion(pan=(0, 200))  # pixels per second

figure, row = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for axes, mechanism in zip(row, hbe_sim.MECHANISMS, strict=True):
    capture = hbe_sim.simulate(scene, camera, mask, 1 / 480, mechanism=mechanism, motion=pan)
    result = hbe_sim.reconstruct(capture, preset="fast").irradiance
    axes.imshow(hbe_sim.tone_map(result, reference=capture.truth), cmap="gray", vmin=0, vmax=1)
    axes.set(title=f"{mechanism}, 1/{1 / capture.shutter_time:.0f} s", xticks=[], yticks=[])
figure.savefig("motion.png")
