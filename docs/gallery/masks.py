"""Mask patterns."""

import matplotlib.pyplot as plt
import numpy as np

import hbe_sim

patterns = "regular", "rows", "random", "shuffled", "blue-noise"
figure, grid = plt.subplots(2, 5, figsize=(10, 4.3), layout="constrained")
for pattern, (above, below) in zip(patterns, grid.T, strict=True):
    mask = hbe_sim.make_mask(pattern, (96, 96), levels=(1, 4, 16, 64))
    above.imshow(np.log2(mask[:16, :16]), cmap="gray")
    below.imshow(hbe_sim.mask_spectrum(mask).power, cmap="magma", vmin=0, vmax=3)
    above.set_title(pattern)
plt.setp(grid, xticks=[], yticks=[])
figure.savefig("masks.png")
