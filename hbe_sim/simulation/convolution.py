"""Spreading light over a frame, in the time of an FFT and at most four frames' worth of points."""

import numpy as np

from hbe_sim.base.arrays import Array


def convolved(
    image: Array,
    offsets: Array,
    weights: Array,
    *,
    mirrored: bool = True,
    row_shifts: Array | None = None,
) -> Array:
    """The sum of ``image`` moved by each of ``offsets`` (N x 2 whole pixels), times its weight.

    Beyond the frame lies its mirror image, or else darkness. Each row of the result may be moved
    further, by its own ``row_shifts`` (H x 2 pixels).
    """
    from scipy import fft, ndimage

    if image.ndim == 3:
        planes = (image[..., channel] for channel in range(image.shape[2]))
        return np.dstack(
            [
                convolved(plane, offsets, weights, mirrored=mirrored, row_shifts=row_shifts)
                for plane in planes
            ]
        )
    shape, reach = np.array(image.shape), np.abs(offsets).max(axis=0)
    if row_shifts is not None:
        reach += np.ceil(np.abs(row_shifts).max(axis=0)).astype(int) + 1
    if not mirrored:
        weights = weights * (np.abs(offsets) < shape).all(axis=1)
    # A frame and its mirror image repeat, so that twice the frame serves any reach.
    size = np.minimum([fft.next_fast_len(int(n), True) for n in shape + 2 * reach], 2 * shape)
    before = (size - shape) // 2
    padding = list(zip(before.tolist(), (size - shape - before).tolist(), strict=True))
    kernel = np.zeros(size)
    np.add.at(kernel, tuple((offsets % size).T), weights)
    spectrum = fft.rfft2(kernel)
    del kernel
    spectrum *= fft.rfft2(
        np.pad(image.astype(float), padding, "symmetric" if mirrored else "constant")
    )
    whole = fft.irfft2(spectrum, tuple(size), overwrite_x=True)
    if row_shifts is None:
        result = whole[before[0] :, before[1] :][: shape[0], : shape[1]]
    else:
        places = np.indices(image.shape) + (before - row_shifts).T[..., None]
        result = ndimage.map_coordinates(whole, places, order=1, mode="grid-wrap")
    return np.asarray(result.clip(0), np.float32)
