"""The model that a study or a search leaves."""

from collections.abc import Iterable

from neuro_rc.data.dataset import Split
from neuro_rc.evaluation.designs import TrainedDesign
from neuro_rc.evaluation.task import Task
from neuro_rc.frontends.choice import front_end_of
from neuro_rc.model.model import Model
from neuro_rc.model.trials import SavedTrials, SplitRecord


def trained_model(
    split: Split, task: Task, teacher: TrainedDesign, devices: Iterable[TrainedDesign]
) -> Model:
    (trained,), config = task.splits, task.config
    return Model.of(
        front_end_of(split.train),
        {"esn": teacher.pipelines} | {device.name: device.pipelines for device in devices},
        trained.classes,
        split.train.sequences.dt,
        config.data.lead,
        examples=SavedTrials.of(teacher.pipelines[0], trained, config.saved_examples),
        transfer=config.transfer,
        synthetic=bool(split.train.info.get("synthetic")),
        split=SplitRecord.of(trained),
        form=task.form,
        silence=trained.train.silence,
        washout=config.data.washout * task.form.per_step,
    )
