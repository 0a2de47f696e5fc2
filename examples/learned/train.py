"""Train the network on hbe-sim's built-in photographs, or on the scenes that are named."""

import sys

import numpy as np
import torch
from hbe_sim_small_net import WEIGHTS
from hbe_sim_small_net.network import Network, encode

import hbe_sim

STEPS, BATCH = 3000, 4
CAMERA = hbe_sim.load_camera("canon-7d-iso200")
LEVELS = [(1, 16), (1, 4, 4, 16), (1, 4, 16, 64), (1, 8, 64, 512)]


def random_design(rng: np.random.Generator) -> hbe_sim.Design:
    mask = rng.choice(["random", "regular", "rows"])
    cfa = rng.choice(["mono", "mono", "RGGB", "GRBG", "quad-RGGB"])
    levels = LEVELS[0 if mask == "rows" else rng.integers(len(LEVELS))]
    return hbe_sim.Design(CAMERA, mask, levels, cfa=cfa)


if __name__ == "__main__":
    pairs = hbe_sim.TrainingPairs(
        random_design, sys.argv[1:] or None, side=48, length=STEPS * BATCH, colour=True
    )
    torch.manual_seed(0)
    network = Network()
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 2e-3, total_steps=STEPS, pct_start=0.1
    )
    batches = torch.utils.data.DataLoader(pairs, BATCH, num_workers=2)
    for step, (observation, truth) in enumerate(batches):
        loss = torch.nn.functional.smooth_l1_loss(network(observation), encode(truth), beta=0.01)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.1)
        optimiser.step()
        schedule.step()
        if step % 250 == 0:
            print(f"step {step}: loss {loss.item():.4f}", flush=True)
    torch.save(network.state_dict(), WEIGHTS)
