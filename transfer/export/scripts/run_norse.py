"""Run network.nir in Norse on the test vectors. Norse's single precision may shift a few spikes."""

import json
import sys
from pathlib import Path

import nir
import norse.torch
import numpy as np
import torch

if __name__ == "__main__":
    here = Path(__file__).parent
    vectors = np.load(here / "vectors.npz")
    dt = json.loads((here / "manifest.json").read_bytes())["dt"]
    network, steps, state = norse.torch.from_nir(nir.read(here / "network.nir"), dt=dt), [], None
    network.neurons.register_forward_hook(lambda _, __, output: steps.append(output[0]))
    with torch.no_grad():
        for arriving in torch.tensor(vectors["arriving_spikes"]).float().unbind(1):
            _, state = network(arriving, state)
    spikes = torch.stack(steps, 1).numpy().astype(np.int8) * vectors["valid"]
    np.savez_compressed(here / "simulated.npz", spikes=spikes)
    same = (spikes == vectors["spikes"]).all(axis=(1, 2))
    print(f"{same.sum()} of {len(same)} trials have exactly the expected spikes")
    sys.exit(int(np.abs(spikes.sum(1) - vectors["spikes"].sum(1)).sum() > 0.02 * spikes.sum()))
