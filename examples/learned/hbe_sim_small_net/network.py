"""A network that corrects local means of the samples. It takes any mask and any colour filters."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, gelu

TOE = 2e-3  # of full scale


def encode(light: Tensor) -> Tensor:
    """About as the eye sees light: linear in the dark, and logarithmic above the toe."""
    return torch.asinh(light / TOE) / 4


def decode(code: Tensor) -> Tensor:
    return TOE * torch.sinh(4 * code)


def local_mean(values: Tensor, weights: Tensor, sigma: float) -> Tensor:
    """The weighted Gaussian mean around each pixel, channel by channel."""
    bell = torch.exp(-0.5 * (torch.arange(-5, 6) / sigma) ** 2) + 1e-6
    sums = torch.cat([values * weights, weights], 1)
    for kernel in (bell[:, None], bell[None, :]):
        sums = conv2d(sums, kernel.repeat(6, 1, 1, 1), padding="same", groups=6)
    return sums[:, :3] / (sums[:, 3:] + 1e-12)


class Network(nn.Module):
    def __init__(self, width: int = 32, depth: int = 6) -> None:
        super().__init__()
        self.first = nn.Conv2d(15, width, 3, padding=1)
        self.middle = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(depth - 2))
        self.last = nn.Conv2d(width, 3, 3, padding=1)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """From a batch of `TrainingPairs.arrays` to encoded pictures, N x H x W x 3."""
        seen = {name: array[:, None] for name, array in observation.items()}
        filters = observation["filters"].permute(0, 3, 1, 2)
        light = torch.where(seen["saturated"] > 0, seen["lower_bound"], seen["values"])
        code = encode(light)
        trust = seen["known"] / (1 + 100 * seen["variance"] / (light**2 + TOE**2)) + 1e-4
        fine, coarse = (local_mean(code, trust * filters, sigma) for sigma in (0.7, 1.5))
        details = [4 * (code - fine) * trust * filters, 4 * (fine - coarse)]
        others = [coarse - 1, trust * filters, trust, seen["saturated"], code - fine[:, 1:2]]
        features = self.first(torch.cat(details + others, 1))
        for layer in self.middle:
            features = features + gelu(layer(features))
        return (fine + self.last(features) / 8).permute(0, 2, 3, 1)
