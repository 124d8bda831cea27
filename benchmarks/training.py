"""Time to 0.97 on the spoken digits and unseen chips: python benchmarks/training.py DATA

Refinement takes turns with snnTorch, on one core. Each trains anew with ever more updates, until
its median chip gets there, and that last run is its time. The peer's rate and starting strength are
the best of those tried on a sixth of the training set. Each seed gives a line of JSON.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import snntorch_peer as peer
import torch
from catalogue import DEVICE
from refinement import CHIPS, scored, transfer_of

import neuro_rc
from neuro_rc.evaluation.designs import refined

GOAL = 0.97
UPDATES = (70, 100, 140, 200, 280, 400, 560, 800, 1120, 1600)
PEER_TICKS, PEER_RATE, PEER_STRENGTH = 12, 0.3, 0.001  # 6 ms took twice the time, and learnt less


def first_to_get_there(train, ladder):
    """`train` gives the accuracy and the seconds, for a number of updates."""
    for updates in ladder:
        accuracy, seconds = train(updates)
        if accuracy >= GOAL:
            break
    return {"updates": updates, "accuracy": round(accuracy, 4), "seconds": round(seconds, 1)}


def measured(data, seed):
    split, began = neuro_rc.load_data(data / "fsdd"), time.perf_counter()
    task, teacher, start = transfer_of(split, {}, DEVICE, seed)
    before = time.perf_counter() - began

    def ours(updates):
        own, began = (
            task.with_config(task.given.replace({"transfer.updates": updates})),
            time.perf_counter(),
        )
        device = refined(start, own)
        seconds = time.perf_counter() - began
        return scored(device, teacher, own)["accuracy"]["median"], seconds

    (pipeline,), sets = start.pipelines, (split.train, split.test)
    trials = [
        peer.encoded(start.network, pipeline.scaled(own.sequences), PEER_TICKS) for own in sets
    ]
    classes = [torch.tensor(np.searchsorted(np.unique(split.train.labels), s.labels)) for s in sets]

    def theirs(updates):
        settings = updates, PEER_TICKS, PEER_RATE, PEER_STRENGTH, seed
        trained, seconds = peer.trained(start.network, trials[0], classes[0], *settings)
        return peer.accuracy(trained, trials[1], classes[1], CHIPS), seconds

    for train in (ours, theirs):
        train(20)  # compiles, and loads what is loaded late
    return {
        "seed": seed,
        "neuro-rc": first_to_get_there(ours, UPDATES) | {"seconds_before": round(before, 1)},
        "snnTorch": first_to_get_there(theirs, UPDATES[3:]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # they would slow it
    transfer_of(arguments.data / "fsdd", {}, DEVICE, 0)  # compiles
    for seed in range(arguments.seeds):
        print(json.dumps(measured(arguments.data, seed)), flush=True)


if __name__ == "__main__":
    main()
