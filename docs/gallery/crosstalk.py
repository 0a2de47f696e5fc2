"""A fault and its correction."""

import matplotlib.pyplot as plt

import hbe_sim

scene = hbe_sim.read_scene("builtin:interior")[280:408, 360:520]
mask = hbe_sim.make_mask("random", scene.shape[:2], (1, 4, 16, 64))
cases = [("No fault", 0, False), ("Crosstalk", 0.01, False), ("Corrected", 0.01, True)]

figure, row = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for axes, (title, crosstalk, correct) in zip(row, cases, strict=True):
    capture = hbe_sim.simulate(scene, hbe_sim.load_camera().replace(crosstalk=crosstalk), mask)
    result = hbe_sim.reconstruct(capture, preset="fast", correct_faults=correct).irradiance
    score = hbe_sim.score(result, capture.truth).pu21_psnr
    axes.imshow(hbe_sim.tone_map(result, reference=capture.truth), cmap="gray", vmin=0, vmax=1)
    axes.set(title=f"{title}, {score:.1f} dB", xticks=[], yticks=[])
figure.savefig("crosstalk.png")
