"""A sweep's points, gathered by what they share, and what came of each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from hw_profiles import InputError, Profile
from hw_profiles.notes import warn
from neuro_rc.core.config import Config
from neuro_rc.frontends.choice import suited
from neuro_rc.idle_settings import Use, warn_of_idle
from neuro_rc.metrics.rows import Row
from neuro_rc.report.schema import Failure
from neuro_rc.studies.arguments import check_refinement
from neuro_rc.studies.sweep.idle_keys import refuse_idle
from neuro_rc.studies.sweep.points import Point
from neuro_rc.studies.sweep.tasks import LoadedTask
from neuro_rc.studies.sweep.work import Work


class Group(NamedTuple):
    """Points with one configuration."""

    prepared: LoadedTask
    config: Config
    members: dict[int, Profile]


@dataclass(frozen=True, eq=False)
class SweepGrid:
    points: list[Point]
    profile: Profile
    config: Config
    given: Config
    """What the user set of it."""
    varies: bool
    """Whether the points are a grid of the user's, and not the causes of loss."""
    use: Use
    """What holds at every point, and before any data is read."""

    @property
    def keys(self) -> list[str]:
        return [*self.points[0].values]

    def groups(self, work: Work) -> Iterator[Group]:
        """Data is read when it is reached. A point that can't be set up is noted in `work`."""
        configs: dict[str, Config] = {}
        members: dict[str, dict[int, Profile]] = defaultdict(dict)
        for number, point in enumerate(self.points):
            try:
                device, config = point.applied(self.profile, self.config)
            except InputError as error:
                work.fail(number, str(error))
                continue
            configs[key := config.model_dump_json()] = config
            members[key][number] = device
        for config in configs.values():
            check_refinement(config.transfer, self.profile)

        def uses(key: str, loaded: LoadedTask | None = None) -> list[Use]:
            config = suited(configs[key], loaded.task.defaults if loaded else {})
            own = replace(self.use, config=config, data=loaded.found if loaded else None)
            return [replace(own, profiles=[device]) for device in members[key].values()]

        varied, loaded_with = [*self.points[0].changes] * self.varies, None
        all_uses: list[Use] = []
        refuse_idle(varied, [use for key in configs for use in uses(key)])
        # The first point's data speaks for all, unless another varied key may change it.
        judged = [k for k in varied if not any(o != k and o.startswith("data.") for o in varied)]
        for key, config in configs.items():
            try:
                if config.data != loaded_with:
                    prepared, loaded_with = work.source.prepared(config), config.data
            except InputError as error:
                for number in members[key]:
                    work.fail(number, str(error))
                continue
            if not all_uses:
                refuse_idle(judged, [use for other in configs for use in uses(other, prepared)])
            all_uses += uses(key, prepared)
            yield Group(prepared, config, members[key])
        warn_of_idle(self.given, all_uses)

    def marks(self, number: int) -> dict[str, object]:
        return {"point": number, **self.points[number].values}

    def rows(self, work: Work) -> dict[int, list[Row]]:
        """Of each point that has any. If none has, the first failure is the error."""
        found = {
            number: [row.marked(self.marks(number)) for row in rows]
            for number in range(len(self.points))
            if (rows := work.rows(number))
        }
        if not found:
            raise InputError(self.failures(work)[0].error)
        return found

    def failures(self, work: Work) -> list[Failure]:
        return [
            Failure(point=number, chip=chip, error=error).marked(point.values)
            for number, point in enumerate(self.points)
            for chip, error in work.failures(number).items()
        ]

    def announce(self, work: Work) -> None:
        """Warn of the points' notes and failures. What all of them share is said once."""
        owners = defaultdict(list)
        for number, point in enumerate(self.points):
            for note in work.notes(number):
                owners[note].append(point)
        for note, points in owners.items():
            everywhere = len(points) == len(self.points) > 1
            for place in ["at every point"] if everywhere else points:
                warn(f"{place}: {note}")
        for failure in self.failures(work):
            chip = "" if failure.chip is None else f", chip {failure.chip}"
            warn(f"{self.points[failure.point]}{chip} FAILED: {failure.error}")
