"""Where a result is uncertain."""

import matplotlib.pyplot as plt

import hbe_sim

scene = hbe_sim.read_scene("builtin:interior")[130:258, 440:600]
mask = hbe_sim.make_mask("random", scene.shape[:2], (1, 4, 16, 64))
capture = hbe_sim.simulate(scene, hbe_sim.load_camera(), mask)
result = hbe_sim.reconstruct(capture, preset="fast", uncertainty=True)
errors = result.standard_deviation, abs(result.irradiance - capture.truth)

figure, row = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
row[0].imshow(hbe_sim.tone_map(result.irradiance), cmap="gray")
for axes, error in zip(row[1:], errors, strict=True):
    shown = axes.imshow(100 * error / (result.irradiance + 1e-9), cmap="magma", vmin=0, vmax=15)
figure.colorbar(shown, label="% of the light")
for axes, title in zip(row, ["Reconstruction", "Predicted error", "Real error"], strict=True):
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("uncertainty.png")
