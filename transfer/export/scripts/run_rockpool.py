"""Run network-rockpool.nir in Rockpool on the test vectors.

Rockpool subtracts the threshold at a spike, whatever a graph says, and this network resets to zero.
So only a trial's first spikes can be exact, and the counts come out higher.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from rockpool.nn.modules import from_nir

if __name__ == "__main__":
    here = Path(__file__).parent
    vectors = np.load(here / "vectors.npz")
    network, found = from_nir(here / "network-rockpool.nir"), []
    network.neurons.register_forward_hook(lambda _, __, output: found.append(output))
    with torch.no_grad():
        network(torch.tensor(vectors["arriving_spikes"]).float())
    spikes = found[0].numpy().astype(np.int8) * vectors["valid"]
    np.savez_compressed(here / "simulated.npz", spikes=spikes)
    first = np.arange(len(spikes)), vectors["spikes"].any(axis=2).argmax(axis=1)
    same = ((spikes[first] > 0) == (vectors["spikes"][first] > 0)).all(axis=1)
    print(f"{same.sum()} of {len(same)} trials begin with the expected spikes")
    print(f"in all there are {spikes.sum() / vectors['spikes'].sum():.2f} times as many")
    sys.exit(int(not same.all()))
