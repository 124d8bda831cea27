"""What a sweep is of: the task and the reservoir of `run`, or those of a published method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

from hw_profiles import InputError
from neuro_rc.core.config import Config
from neuro_rc.core.files import AnyPath
from neuro_rc.evaluation.designs import bare_input
from neuro_rc.evaluation.task import Task
from neuro_rc.frontends.loading import Data
from neuro_rc.pipeline.teachers import AnyTeacher
from neuro_rc.pipeline.variants import Variant
from neuro_rc.recipes.recipe import Method, Sampling
from neuro_rc.recipes.tasks import hardware_task, is_method_setting
from neuro_rc.report.content import describe_data
from neuro_rc.report.schema import DataFacts
from neuro_rc.studies.arguments import studied_split, studied_variants


class Prepared(NamedTuple):
    task: Task
    facts: DataFacts
    variant: Variant | None
    """A method's. Otherwise the reservoir follows from each point's settings."""


@dataclass(frozen=True, eq=False)
class Subject:
    data: Data
    test: Data | None
    teacher: AnyTeacher | None
    method: Method | None
    sampling: Sampling

    def check(self, varied: Iterable[str]) -> None:
        """Refuse to vary a setting that would have no effect."""
        settings = [key for key in varied if key in Config.fields()]
        if self.teacher and any(key.startswith("esn.") for key in settings):
            raise InputError("the settings of an ESN that is given can't be varied")
        fixed = [key for key in settings if not is_method_setting(key)]
        fixed += ["teacher"] * bool(self.teacher) + ["test set"] * (self.test is not None)
        if self.method and fixed:
            raise InputError(
                f"{self.method.name} is fixed by its publication, so its {fixed[0]} can't be chosen"
            )

    def prepared(self, config: Config) -> Prepared:
        """Read the data. Points that differ in no ``data.*`` setting can share the outcome."""
        if self.method:
            data = cast(AnyPath, self.data)
            protocol, variant = hardware_task(self.method, data, config, self.sampling)
            return Prepared(protocol.task.announced(), describe_data(protocol.splits[-1]), variant)
        split = studied_split(self.data, self.test, config, self.sampling, self.teacher)
        task = Task.of([split], config, self.sampling.seed).announced()
        return Prepared(task, describe_data(split), None)

    def variants(self, task: Task, variant: Variant | None) -> list[Variant]:
        """The bare input, and the teacher, whose rows are called `esn`."""
        if variant is None:
            return studied_variants(task, self.teacher)
        return [bare_input(task, standardize=True), replace(variant, name="esn")]
