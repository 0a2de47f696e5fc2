"""Filling in an ordinary picture."""

import matplotlib.pyplot as plt
import numpy as np

import hbe_sim

original = hbe_sim.tone_map(hbe_sim.read_scene("builtin:interior")[280:408, 360:520])
known = np.random.default_rng(0).random(original.shape[:2]) < 0.3
damaged = original * known[..., None]
restored = hbe_sim.restore(damaged, "hbe", known=known, preset="fast")

figure, row = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
pictures = {"30% of the pixels": damaged, "Restored": restored.clip(0, 1), "Original": original}
for axes, (title, picture) in zip(row, pictures.items(), strict=True):
    axes.imshow(picture)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("inpainting.png")
