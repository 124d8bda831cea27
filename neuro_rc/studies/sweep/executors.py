"""Where a sweep's jobs run: in this process, or on a Dask cluster. A failure is a result."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

from hw_profiles import InputError, NeuroRCError
from hw_profiles.extras import require
from hw_profiles.notes import noting_warnings, warn

if TYPE_CHECKING:
    from distributed import Client, Future

Key = TypeVar("Key")
Pending: TypeAlias = "Outcome | Future"

_JOBS_PER_WORKER = 3
_CONNECT_SECONDS = 15

# A job already uses every core.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True, eq=False)
class Outcome:
    value: object = None
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def attempt(job: Callable[..., object], *arguments: object) -> Outcome:
    """Arguments may be outcomes of earlier jobs, whose warnings and errors are handed on."""
    earlier = [argument for argument in arguments if isinstance(argument, Outcome)]
    if failed := next((outcome for outcome in earlier if outcome.error), None):
        return failed
    with _one_at_a_time:
        own = outcome_of(job, *(a.value if isinstance(a, Outcome) else a for a in arguments))
    notes = [note for outcome in earlier for note in outcome.notes] + own.notes
    return own if own.error else Outcome(own.value, list(dict.fromkeys(notes)))


def outcome_of(job: Callable[..., object], *arguments: object) -> Outcome:
    with noting_warnings(quiet=True) as caught:
        try:
            value = job(*arguments)
        except Exception as error:
            return Outcome(error=_cause(error))
    return Outcome(value, caught)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, NeuroRCError) else f"{type(error).__name__}: {error}"


class Local:
    def submit(self, job: Callable[..., object], *arguments: object) -> Pending:
        """Returns what later jobs take as an argument, and `finished` turns into an outcome."""
        return attempt(job, *arguments)

    def share(self, value: object) -> object:
        return value

    def finished(self, jobs: Iterator[tuple[Key, Pending]]) -> Iterator[tuple[Key, Outcome]]:
        return cast(Iterator[tuple[Key, Outcome]], jobs)


class Cluster(Local):
    def __init__(self, client: "Client") -> None:
        self._client = client

    def submit(self, job: Callable[..., object], *arguments: object) -> Pending:
        return self._client.submit(attempt, job, *arguments, pure=False)

    def share(self, value: object) -> object:
        """As a job, which the scheduler can hand out again. Scattered data dies with its worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(Outcome, value, pure=False)

    def finished(self, jobs: Iterator[tuple[Key, Pending]]) -> Iterator[tuple[Key, Outcome]]:
        """Only a few jobs are out at a time, so memory doesn't grow with their number."""
        from distributed import KilledWorker, wait

        running: dict[Future, Key] = {}
        try:
            while True:
                room = _JOBS_PER_WORKER * max(len(self._client.nthreads()), 2) - len(running)
                running |= {
                    cast("Future", future): key for key, future in islice(jobs, max(room, 0))
                }
                if not running:
                    return
                for future in wait(list(running), return_when="FIRST_COMPLETED").done:
                    try:
                        outcome = future.result()
                    except (KilledWorker, ImportError) as error:
                        outcome = Outcome(error=_cause(error))
                    yield running.pop(future), outcome
        except Exception as error:
            if self._client.status == "running" and type(error).__module__.split(".")[0] not in (
                "distributed",
                "concurrent",
            ):
                raise
            raise NeuroRCError(
                f"the cluster was lost ({_cause(error)}); finished chips are stored, so run the "
                "same command to resume"
            ) from error


@contextmanager
def executor(scheduler: str | None) -> Iterator[Local]:
    if scheduler is None:
        yield Local()
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at {scheduler} ({error})"
        ) from error
    with client:
        if not client.nthreads():
            warn(f"waiting for a worker to join {scheduler}")
        yield Cluster(client)
