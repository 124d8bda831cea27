"""Run network-snntorch.nir in snnTorch on the test vectors. Single precision may shift spikes."""

import sys
from pathlib import Path

import nir
import numpy as np
import torch
from snntorch.import_nir import import_from_nir

if __name__ == "__main__":
    here = Path(__file__).parent
    vectors = np.load(here / "vectors.npz")
    network, steps, state = import_from_nir(nir.read(here / "network-snntorch.nir")), [], None
    network.neurons.register_forward_hook(lambda _, __, output: steps.append(output))
    with torch.no_grad():
        for arriving in torch.tensor(vectors["arriving_spikes"]).float().unbind(1):
            _, state = network(arriving, state)
    spikes = torch.stack(steps, 1).numpy().astype(np.int8) * vectors["valid"]
    np.savez_compressed(here / "simulated.npz", spikes=spikes)
    same = (spikes == vectors["spikes"]).all(axis=(1, 2))
    print(f"{same.sum()} of {len(same)} trials have exactly the expected spikes")
    sys.exit(int(np.abs(spikes.sum(1) - vectors["spikes"].sum(1)).sum() > 0.02 * spikes.sum()))
