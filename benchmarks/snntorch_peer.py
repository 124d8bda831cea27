"""Training a recurrent spiking network for unseen chips with snnTorch, by surrogate gradients.

It has our neurons and input lines, integer weights within the same fan-in, and the profile's
mismatch and noise. In its favour, it gets the input spikes ready-made, has only the slow synapses,
which spread less, takes longer steps than the chip's, and is scored in its own simulation.
"""

import math
import time

import numpy as np
import snntorch
import torch
from snntorch import surrogate

from transfer.spiking.network import line_spikes
from transfer.spiking.real_weights import rounded_within

BATCH, BINS = 64, 2


def encoded(network, trials, ticks):
    """For each trial, the lines' spikes in steps of so many device `ticks`."""
    found = []
    for first in range(0, len(trials), 256):
        some = trials[first : first + 256]
        spikes = line_spikes(network, some)
        counts = np.add.reduceat(spikes, range(0, len(spikes), ticks), dtype=np.int8).astype("f4")
        steps = some.lengths * network.substeps // ticks
        found += [torch.tensor(counts[:count, :, k]) for k, count in enumerate(steps)]
    return found


class Peer(torch.nn.Module):
    def __init__(self, network, ticks, classes, strength):
        super().__init__()
        self.profile, self.neurons = network.profile, network.n_neurons
        self.dt, self.lines = ticks * network.profile.dt, len(network.encoder)
        weights = torch.randn(self.neurons, self.lines + self.neurons) / 2
        self.weights = torch.nn.Parameter(weights)
        logs = [math.log(strength), math.log(network.tau_slow[0]), math.log(1.5)]
        self.logs = torch.nn.Parameter(torch.tensor(logs))
        """Of the strength, the synapses' time constant and the constant current."""
        self.readout = torch.nn.Sequential(
            torch.nn.BatchNorm1d(BINS * self.neurons), torch.nn.Linear(BINS * self.neurons, classes)
        )
        self.membrane = snntorch.Leaky(1.0, spike_grad=surrogate.atan(), reset_mechanism="zero")

    def spread(self, name):
        sigma = math.sqrt(math.log1p(self.profile.mismatch.of(name) ** 2))
        return torch.exp(sigma * torch.randn(self.neurons) - sigma**2 / 2)

    def forward(self, trials):
        """On a new chip."""
        strength, tau, dc = self.logs.exp()
        whole = torch.tensor(rounded_within(self.weights.detach().numpy(), self.profile.limits))
        weights = self.weights + (whole - self.weights).detach()
        excites, inhibits = (
            self.spread(f"slow_{k}")[:, None] for k in ("excitatory", "inhibitory")
        )
        decay = torch.exp(-self.dt / (tau * self.spread("tau_synapse")))
        leak = torch.exp(-self.dt / (self.profile.neuron.tau_mem * self.spread("tau_mem")))
        gains = (1 - leak) * (1 - decay) * strength / self.dt
        weights = weights * torch.where(self.weights > 0, excites, inhibits) * gains[:, None]
        entering = torch.nn.utils.rnn.pad_sequence(trials) @ weights[:, : self.lines].T
        noise = self.profile.noise.membrane * torch.sqrt(1 - leak**2) * torch.randn_like(entering)
        steady = noise + (1 - leak) * dc * self.spread("dc")
        self.membrane.beta, recurrent = leak, weights[:, self.lines :].T.contiguous()
        current = v = fired = torch.zeros(len(trials), self.neurons)
        spikes = []
        for arriving, more in zip(entering.unbind(), steady.unbind(), strict=True):
            current = torch.addmm(arriving, fired, recurrent) + decay * current
            fired, v = self.membrane(current + more, v)
            spikes.append(fired)
        lengths = torch.tensor([len(trial) for trial in trials])
        bins = BINS * torch.arange(len(spikes)) // lengths[:, None]
        shares = (bins[:, None] == torch.arange(BINS)[:, None]) / lengths[:, None, None]
        return self.readout((shares @ torch.stack(spikes, 1)).flatten(1))


def trained(network, trials, classes, updates, ticks, rate, strength, seed):
    """The peer, and the seconds that it took. A batch has trials of like length, as ours do."""
    torch.manual_seed(seed)
    rng, began = np.random.default_rng(seed), time.perf_counter()
    peer = Peer(network, ticks, int(classes.max()) + 1, strength)
    others = [peer.logs, *peer.readout.parameters()]
    optimiser = torch.optim.Adam([{"params": [peer.weights]}, {"params": others}])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, [rate, 0.01], updates, pct_start=0.1)
    groups = np.array_split(np.argsort([len(trial) for trial in trials]), [*_edges(len(trials))])
    sizes = np.array([*map(len, groups)])
    for _ in range(updates):
        chosen = rng.choice(groups[rng.choice(len(groups), p=sizes / sizes.sum())], BATCH)
        loss = torch.nn.functional.cross_entropy(peer([trials[k] for k in chosen]), classes[chosen])
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(peer.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return peer.eval(), time.perf_counter() - began


def _edges(count):
    return (round(share * count) for share in (0.25, 0.5, 0.75, 0.9, 0.98))


@torch.no_grad()
def accuracy(peer, trials, classes, chips):
    """Of the median chip."""
    return float(
        np.median([(peer(trials).argmax(1) == classes).float().mean() for _ in range(chips)])
    )
