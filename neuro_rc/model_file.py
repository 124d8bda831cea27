"""The `.nrc` model file: its version, and the errors of a damaged one."""

from hw_profiles import InputError
from neuro_rc import __version__
from neuro_rc.archive import read_archive, write_archive
from neuro_rc.files import AnyPath
from neuro_rc.model import Model

FORMAT = 1

_KIND = "reservoir"


def save_model(path: AnyPath, model: Model) -> None:
    header = {"format": FORMAT, "neuro_rc": __version__, "kind": _KIND}
    write_archive(path, {**header, **model.to_parts()})


def load_model(path: AnyPath) -> Model:
    """The model that `run`, `demo` or a model's own `save` wrote."""
    tree = read_archive(path)
    if tree.get("format") != FORMAT:
        raise InputError(
            f"{path}: format: this release reads model format {FORMAT}, but the file has "
            f"{tree.get('format')!r:.40}; a newer release of neuro-rc may read it"
        )
    try:
        if tree["kind"] != _KIND:
            raise KeyError(tree["kind"])
        return Model.from_parts(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except KeyError as error:
        raise InputError(f"{path}: the model is damaged: {error} is missing or unknown") from error
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path}: the model is damaged ({error})") from error
