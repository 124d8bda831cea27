"""The import paths of release 0.1, which keep working. All three packages load this first.

A module that moved is the very same object under both names. One that was divided, or a folder
that is gone, becomes a stand-in that looks each name up in its new homes.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_MOVED = {
    "hw_profiles.documents": ["hw_profiles.settings", "hw_profiles.readers.toml"],
    "hw_profiles.table_layout": ["hw_profiles.readers.table_layout"],
    "hw_profiles.table_text": ["hw_profiles.readers.table_text"],
    "hw_profiles.tables": ["hw_profiles.readers.tables"],
    "hw_profiles.text": ["hw_profiles.readers.text"],
    "neuro_rc.archive": ["neuro_rc.core.archive"],
    "neuro_rc.config": ["neuro_rc.core.config"],
    "neuro_rc.data.arrays": ["neuro_rc.data.formats.arrays"],
    "neuro_rc.data.edf": ["neuro_rc.data.formats.edf"],
    "neuro_rc.data.loading": ["neuro_rc.frontends.loading"],
    "neuro_rc.data.opening": ["neuro_rc.data.formats.data_file"],
    "neuro_rc.data.signal_tables": ["neuro_rc.data.formats.signal_tables"],
    "neuro_rc.data.trial_files": ["neuro_rc.data.formats.trial_files"],
    "neuro_rc.data.wfdb_records": ["neuro_rc.data.formats.wfdb_records"],
    "neuro_rc.ecg.recording": ["neuro_rc.data.recording"],
    "neuro_rc.esn": ["neuro_rc.pipeline.esn"],
    "neuro_rc.estimators": ["neuro_rc.pipeline.estimators"],
    "neuro_rc.export": ["neuro_rc.model.export"],
    "neuro_rc.files": ["neuro_rc.core.files"],
    "neuro_rc.methods.model": ["neuro_rc.model.model"],
    "neuro_rc.methods.parts.beat_inputs": ["neuro_rc.frontends.ecg.beat_inputs"],
    "neuro_rc.methods.parts.classifier": [
        "neuro_rc.pipeline.variants",
        "neuro_rc.pipeline.trainers",
    ],
    "neuro_rc.methods.parts.dimensions": ["neuro_rc.frontends.ecg.multifractal.dimensions"],
    "neuro_rc.methods.parts.extractor": ["neuro_rc.pipeline.variants"],
    "neuro_rc.methods.parts.heads": ["neuro_rc.pipeline.trainers"],
    "neuro_rc.methods.parts.mlp": ["neuro_rc.pipeline.mlp"],
    "neuro_rc.methods.parts.oversampling": ["neuro_rc.pipeline.oversampling"],
    "neuro_rc.methods.parts.record_inputs": ["neuro_rc.frontends.ecg.record_inputs"],
    "neuro_rc.methods.parts.representations": ["neuro_rc.pipeline.representations"],
    "neuro_rc.methods.parts.spectrum": ["neuro_rc.frontends.ecg.multifractal.spectrum"],
    "neuro_rc.methods.parts.streams": ["neuro_rc.pipeline.streams"],
    "neuro_rc.methods.parts.surrogates": ["neuro_rc.frontends.ecg.multifractal.surrogates"],
    "neuro_rc.methods.parts.transforms": ["neuro_rc.pipeline.pca"],
    "neuro_rc.methods.protocols": ["neuro_rc.evaluation.protocols"],
    "neuro_rc.methods.recipe": ["neuro_rc.recipes.recipe"],
    "neuro_rc.methods.recipes": ["neuro_rc.recipes.catalogue"],
    "neuro_rc.methods.reproduce": ["neuro_rc.studies.reproduce"],
    "neuro_rc.model_file": ["neuro_rc.model.storage"],
    "neuro_rc.notes": ["hw_profiles.notes"],
    "neuro_rc.predict": ["neuro_rc.model.predict"],
    "neuro_rc.progress": ["transfer.core.progress"],
    "neuro_rc.readout": ["neuro_rc.pipeline.readout"],
    "neuro_rc.report.result": ["neuro_rc.studies.result"],
    "neuro_rc.scaler": ["neuro_rc.pipeline.scaler"],
    "neuro_rc.scores": ["neuro_rc.evaluation.scores"],
    "neuro_rc.study.arguments": ["neuro_rc.studies.arguments"],
    "neuro_rc.study.controls": ["neuro_rc.evaluation.controls"],
    "neuro_rc.study.dynamics": ["neuro_rc.studies.dynamics"],
    "neuro_rc.study.fidelity": ["neuro_rc.evaluation.fidelity"],
    "neuro_rc.study.probes": ["neuro_rc.evaluation.probes"],
    "neuro_rc.study.recorded": ["neuro_rc.studies.recorded"],
    "neuro_rc.study.run": ["neuro_rc.studies.run"],
    "neuro_rc.study.software": ["neuro_rc.pipeline.pipeline"],
    "neuro_rc.study.task": ["neuro_rc.evaluation.task"],
    "neuro_rc.study.tuning": ["neuro_rc.evaluation.tuning"],
    "neuro_rc.teachers": ["neuro_rc.pipeline.teachers"],
    "transfer.device": ["transfer.core.device"],
    "transfer.lane_math": ["transfer.core.lane_math"],
    "transfer.lanes": ["transfer.core.lanes"],
    "transfer.noise": ["transfer.core.noise"],
    "transfer.options": ["transfer.core.options"],
    "transfer.reduction": ["transfer.core.reduction"],
    "transfer.search": ["transfer.core.search"],
    "transfer.sequences": ["transfer.core.sequences"],
    "transfer.substrate": ["transfer.core.substrate"],
    "transfer.teacher": ["transfer.core.teacher"],
    "transfer.threads": ["transfer.core.threads", "transfer.core.blas"],
}
_MOVED_FOLDERS = {
    "neuro_rc.ecg": "neuro_rc.frontends.ecg",
    "neuro_rc.methods.baselines": "neuro_rc.recipes.baselines",
    "neuro_rc.methods.recipes": "neuro_rc.recipes",
    "neuro_rc.sweep": "neuro_rc.studies.sweep",
}
_GONE_FOLDERS = {*_MOVED_FOLDERS, "neuro_rc.methods", "neuro_rc.methods.parts", "neuro_rc.study"}
# This module became a folder, so the folder answers for it.
_NOW_FOLDERS = {"neuro_rc.model": ["neuro_rc.model.model", "neuro_rc.model.trials"]}


def _homes(name: str) -> list[str]:
    folder, _, leaf = name.rpartition(".")
    if name not in _MOVED and folder in _MOVED_FOLDERS:
        return [home] if find_spec(home := f"{_MOVED_FOLDERS[folder]}.{leaf}") else []
    return _MOVED.get(name, [])


def moved_name(module: str, name: str) -> object:
    """What `module.name` used to be: a submodule, or something in one of the module's new homes."""
    if not name.startswith("__"):
        if (path := f"{module}.{name}") in _GONE_FOLDERS or _homes(path):
            return import_module(path)
        for home in map(import_module, _NOW_FOLDERS.get(module) or _homes(module)):
            if hasattr(home, name):
                return getattr(home, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def answer_for(module: str) -> None:
    """Let `module` find its former attributes."""
    vars(sys.modules[module])["__getattr__"] = partial(moved_name, module)


class _Finder:
    """Python asks it first, and it answers only for the old names."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in _GONE_FOLDERS or _homes(name):
            return ModuleSpec(name, self, is_package=name in _GONE_FOLDERS)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if len(homes := _homes(old)) == 1 and old not in _GONE_FOLDERS:
            sys.modules[old] = import_module(homes[0])
        else:
            answer_for(old)


sys.meta_path.insert(0, _Finder())
