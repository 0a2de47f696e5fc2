"""The plugin. PyTorch is imported only when the method runs, so other commands start quickly."""

from pathlib import Path

import hbe_sim

# Inside the package, the weights are covered by the checksum that the benchmark records.
WEIGHTS = Path(__file__).with_name("weights.pt")


def small_net(observation: hbe_sim.Observation) -> hbe_sim.Array:
    """A small convolutional network, trained for a few minutes."""
    import torch

    from hbe_sim_small_net.network import Network, decode

    network = Network()
    network.load_state_dict(torch.load(WEIGHTS))
    batch = torch.utils.data.default_collate([hbe_sim.TrainingPairs.arrays(observation)])
    with torch.no_grad():
        picture = decode(network(batch))[0].numpy() * observation.full_scale
    return picture if observation.cfa else picture.mean(axis=-1)


@hbe_sim.hookimpl
def reconstruction_methods() -> list[hbe_sim.Method]:
    return [hbe_sim.Method("small-net", small_net, title="Small net", any_cfa=True, reach=16)]
