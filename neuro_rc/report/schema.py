"""What each command's `report.json` holds, as typed records. See the manual's file formats."""

from neuro_rc.evaluation.probes import ProbeScores
from neuro_rc.evaluation.tuning import ScoredSettings
from neuro_rc.fitting.cells import CellGroup
from neuro_rc.fitting.neuron_circuit import CornerFacts, TriedModel
from neuro_rc.fitting.promises import Promise
from neuro_rc.frontends.ecg.multifractal.surrogates import SurrogateTest
from neuro_rc.metrics.comparisons import Comparison
from neuro_rc.metrics.intervals import Difference
from neuro_rc.metrics.rows import Row
from neuro_rc.metrics.verdicts import DeviceVerdict
from neuro_rc.targets.streams import TimedClasses
from transfer.core.record import TypedRecord
from transfer.refine.history import History

REPORT_FORMAT = 1


class Report(TypedRecord):
    format: int
    command: str
    seed: int
    config: dict[str, object] | None = None
    profiles: dict[str, dict[str, object]]
    versions: dict[str, str]
    warnings: list[str]
    command_line: str | None = None
    """That repeats it. A word in capitals stands for an object that was given in Python."""


class SetFacts(TypedRecord):
    """A training or a test set. What its front end tallied are further keys."""

    trials: int
    counts: dict[str, int]
    records: list[str] | None
    steps: int | None = None
    """Of a series: those with a target."""


class DataFacts(TypedRecord):
    source: str
    task: str
    synthetic: bool
    credit: str | None
    protocol: str
    channels: int
    dt: float
    targets: str | None = None
    host: str | None = None
    """What the front end computes."""
    layout: dict[str, str] | None = None
    """How the files were read."""
    train: SetFacts
    test: SetFacts

    @property
    def is_stream(self) -> bool:
        return self.targets == str(TimedClasses())

    @property
    def events(self) -> str:
        """What timed events are called."""
        return "beats" if self.task == "beats" else "events"


class TaskReport(Report):
    data: DataFacts
    suited: dict[str, object] | None = None
    """The settings that followed from the data."""
    classes: list[str]
    results: list[Row]


class Spread(TypedRecord):
    median: float
    min: float
    max: float


class SummaryEntry(TypedRecord):
    substrate: str
    readout: str
    chips: int | None
    scores: dict[str, Spread | None]


class RunReport(TaskReport):
    chips: int
    engine: str
    limit: int | None
    controls: bool
    tune: bool
    target: str | None
    teacher: str
    inherited_from: str | None = None
    """What the teacher's own readout takes, if it brought one."""
    chosen: dict[str, float] | None = None
    """The ESN's settings, if they were chosen on the training set."""
    taught: bool | None = None
    """Whether the devices learnt from the outputs of a model that is no reservoir."""
    labelled: int | None = None
    """The training trials whose labels the devices saw, if any were withheld."""
    networks: dict[str, dict[str, float]]
    refinements: dict[str, History] | None = None
    tuning: list[ScoredSettings] | None = None
    summary: list[SummaryEntry]
    comparisons: list[Comparison] | None = None
    verdicts: list[DeviceVerdict] | None = None
    reservoirs_lead: Difference | None = None
    """The ESN's, over the bare input."""


class SpikesReport(TaskReport):
    """Of recorded spikes; or of recorded analog states, whose channels are the `neurons`."""

    duration: float
    bins: int
    neurons: list[str]


class RecordingFacts(TypedRecord):
    source: str
    layout: dict[str, str]
    """How it was read."""
    rows: int
    """Or cells."""
    fitted_rows: int
    scored_rows: int


class VerificationReport(Report):
    """Of `verify`; or of `fit`, whose check is of a first fit without the scored rows."""

    recording: RecordingFacts
    trust: str
    causes: list[str]
    """Of a poor match, as far as the recording shows any."""
    r2: dict[str, float | None]
    """By response. A constant one has none."""
    median_r2: float | None
    tasks: dict[str, Promise]
    cells: list[CellGroup]
    """A crossbar has these in place of responses and tasks."""


class CircuitFitReport(Report):
    """Of a neuron's subcircuit."""

    source: str
    ngspice: str
    model: str
    """The one that was taken, of those `tried`."""
    tried: list[TriedModel]
    rate_error: float
    """Relative and root mean square, over all runs, at currents that the fit didn't use."""
    corners: list[CornerFacts]
    results: list[dict[str, object]]
    """For each run and current."""


class Side(TypedRecord):
    """The emulator's, or ngspice's."""

    scores: dict[str, float | None]
    watts: float | None
    """Of the neurons alone."""
    seconds: float
    """That all trials took, on one core."""


class CircuitCheckReport(Report):
    """A model's network in ngspice, beside the emulator."""

    source: str
    ngspice: str
    data: str
    readout: str
    trials: int
    test_trials: int
    chips: int
    metric: str
    promised: Side
    """The mean of many emulated chips, on the same trials."""
    promised_range: list[float]
    """Within which 95% of the scores lie, if trials are dealt over `chips` of those."""
    simulated: Side
    agreement: float
    """The share of decisions that are the mean emulated chip's; or R^2 against its outputs."""
    speedup: float
    trust: str
    results: list[dict[str, object]]
    """For each trial."""


class SweepEntry(TypedRecord):
    """One point and readout of a sweep. The varied keys are further keys."""

    point: int
    readout: str


class ScoreEntry(SweepEntry):
    metric: str
    chips: int
    median: float
    low: float | None
    high: float | None
    min: float
    max: float
    esn: float | None
    loss: float | None = None
    loss_low: float | None = None
    loss_high: float | None = None
    """Of the mean chip against the ESN."""


class YieldEntry(SweepEntry):
    spec: str
    chips: int
    passed: int
    yield_: float
    low: float
    high: float
    missed: dict[str, int] | None = None
    """For each spec that some chips failed: how many."""
    verdict: str | None = None
    chips_to_decide: int | None = None


class EffectEntry(Difference):
    """What the mean chip gains from a key's `first` value to its `last`, over the other keys."""

    key: str
    first: object
    last: object
    readout: str
    metric: str


class EnergyEntry(SweepEntry):
    """Medians over chips. The counted events and the spec's metric are further keys."""

    estimate: bool
    joules: float | None
    watts: float | None
    accuracy: float | None = None


class Tolerance(TypedRecord):
    readout: str
    key: str
    wanted_yield: float
    largest: float | None
    first_to_fail: float | None
    largest_assured: float | None


class CauseEntry(TypedRecord):
    cause: str
    readout: str
    metric: str
    loss_alone: float | None
    gain_if_left_out: float | None
    loss_low: float | None = None
    loss_high: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    stands_out: bool | None = None
    chips_to_decide: int | None = None
    tests_to_decide: int | None = None
    tests: str | None = None


class DesignEntry(SweepEntry):
    """A point of a search, on the validation trials."""

    cost: float
    joules: float | None
    """Both are the nominal device's."""
    score: float | None
    chips: int
    passed: int
    outcome: str
    on_front: bool


class Best(TypedRecord):
    values_: dict[str, object]
    readout: str
    joules: float | None
    yield_: float
    yield_interval: list[float]


class Contender(TypedRecord):
    point: int
    readout: str
    measured: dict[str, float | None]
    """By metric, on the median chip of the validation."""
    missed: dict[str, int] | None = None
    """For each spec that some chips failed: how many."""
    chips: int
    passed: int


class SearchFacts(TypedRecord):
    minimize: str
    validation: str
    simulated: int
    """Devices on either set of trials, the nominal ones included."""
    exhaustive: int
    chosen: Contender | None
    nearest: Contender | None
    """If none qualified."""


class SweptPoint(TypedRecord):
    values_: dict[str, object]
    changes: dict[str, object]
    network: dict[str, float] | None
    chosen: dict[str, float] | None = None
    """The ESN's settings, if they were chosen on the training set."""


class SpecFacts(TypedRecord):
    metric: str
    least: float
    """The bound, which for an error is the most allowed."""
    text: str
    wanted_yield: float


class Failure(TypedRecord):
    point: int
    chip: int | None
    error: str


class SweepReport(TaskReport):
    chips: int
    engine: str
    limit: int | None
    teacher: str
    method: str | None = None
    keys_: list[str]
    units: dict[str, str] | None = None
    """Of the keys that have one."""
    points: list[SweptPoint]
    spec: SpecFacts
    failures: list[Failure]
    scores: list[ScoreEntry]
    yield_: list[YieldEntry]
    tolerance: list[Tolerance]
    causes: list[CauseEntry]
    energy: list[EnergyEntry]
    specs: list[SpecFacts] | None = None
    """All of them. `spec` is the first on a score, or else the first."""
    metric: str | None = None
    """The score that the report leads with."""
    corners: list[YieldEntry] | None = None
    """The yield in each `corner`, if the profile has several."""
    effects: list[EffectEntry] | None = None
    designs: list[DesignEntry] | None = None
    search: SearchFacts | None = None
    best: Best | None = None


class DynamicsRow(ProbeScores):
    network: str
    chip: int | None
    delayed_cue_accuracy: float
    unit_fidelity: float | None = None
    state_fidelity: float | None = None
    draws: list[float] | None = None
    """Of the random control: each draw's memory capacity. The row is the median draw's."""


class DynamicsReport(Report):
    """Each measure maps the networks to their medians over chips."""

    chips: int
    teacher: dict[str, object] | None
    options: dict[str, object]
    networks: dict[str, dict[str, float]]
    memory_capacity: dict[str, float]
    narma10_nrmse: dict[str, float]
    unit_fidelity: dict[str, float] | None = None
    state_fidelity: dict[str, float]
    """The same, for programs written for release 0.1. In its reports, a decoder's R^2."""
    delayed_cue_accuracy: dict[str, float]
    memory_curve: dict[str, list[float]]
    results: list[DynamicsRow]


class MethodFacts(TypedRecord):
    source: str
    task: str
    credit: str | None
    database: str | None
    skipped: list[str]
    slope_detector: dict[str, float] | None = None
    surrogates: dict[str, SurrogateTest] | None = None


class SavedVariant(TypedRecord):
    variant: str
    validation: dict[str, float]


class MethodReport(Report):
    method: str
    chips: int
    limit: int | None
    engine: str | None = None
    controls: bool | None = None
    variants: list[str] | None
    publication: str
    published_on: str
    remarks: list[str]
    data: MethodFacts
    classes: list[str]
    saved: SavedVariant
    on_hardware: str
    networks: dict[str, dict[str, float]]
    comparisons: list[Comparison] | None = None
    verdicts: list[DeviceVerdict] | None = None
    results: list[Row]
