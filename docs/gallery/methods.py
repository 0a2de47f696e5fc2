"""Methods side by side."""

import matplotlib.pyplot as plt

import hbe_sim

scene = hbe_sim.read_scene("builtin:zone-plate")[208:304, 400:496]
mask = hbe_sim.make_mask("random", scene.shape, (1, 8, 64, 512))
capture = hbe_sim.simulate(scene, hbe_sim.load_camera(), mask)

pictures = {}
for method in "bicubic", "schoberl", "hbe":
    result = hbe_sim.reconstruct(capture, method).irradiance
    pictures[f"{method}, {hbe_sim.score(result, capture.truth).pu21_psnr:.1f} dB"] = result
pictures["truth"] = capture.truth

figure, row = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
for axes, (title, image) in zip(row, pictures.items(), strict=True):
    axes.imshow(hbe_sim.tone_map(image, reference=capture.truth), cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("methods.png")
