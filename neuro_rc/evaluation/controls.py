"""Networks with random recurrence and with none, to set beside a transferred one."""

from dataclasses import replace

from hw_profiles import Chip
from neuro_rc.core.progress import track
from neuro_rc.evaluation.designs import TrainedDesign, transfer_sample, transferred
from neuro_rc.evaluation.fidelity import Decoding, two_samples
from neuro_rc.evaluation.rows import Row
from neuro_rc.evaluation.scoring import score_designs
from neuro_rc.evaluation.task import Task, TaskSplit
from neuro_rc.pipeline.pipeline import Pipeline, ReadoutKind
from transfer import Network, random_control
from transfer.core.substrate import Engine


def score_controls(device: TrainedDesign, task: Task, chips: int, engine: Engine) -> list[Row]:
    """Each chip's `refit` row. With no chips, the nominal device's."""
    controls = {
        "random": device.with_pipelines(map(_rewired, device.pipelines, task.splits)),
        "no_recurrence": transferred(device, task, device.network.profile, recurrent=False),
    }
    rows = []
    for kind, control in controls.items():
        named = replace(control, name=f"{device.name}/{kind}")
        for chip in track([*range(chips)] or [None], named.name):
            # On the nominal device, the frozen readout is the refitted one.
            wanted: ReadoutKind = "frozen" if chip is None else "refit"
            (row,) = score_designs([named], task, chip, engine, [wanted]).rows
            rows.append(row.updated(readout="refit", control=kind))
    return rows


def _rewired(pipeline: Pipeline, split: TaskSplit) -> Pipeline:
    """Its gains are tuned, on a virtual chip, to follow the teacher's state."""
    teacher, network = pipeline.teacher, pipeline.network
    assert teacher is not None
    assert network is not None
    fitting, unseen = two_samples(pipeline, split)

    def fidelity(candidate: Network) -> float:
        device = candidate.on(Chip(0, pipeline.seed, virtual=True))
        return Decoding.of(teacher, device, fitting, unseen).fidelity

    control = random_control(network, fidelity, pipeline.seed)
    return pipeline.with_network(control, transfer_sample(pipeline, split))
