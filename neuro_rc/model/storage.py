"""Opening a `.nrc` model file of any version, and the errors of a damaged one."""

from hw_profiles import InputError
from neuro_rc.core.archive import read_archive
from neuro_rc.core.files import AnyPath
from neuro_rc.model.model import MODEL_FORMAT, Model

_MISFITS = (TypeError, ValueError, AttributeError, IndexError, ArithmeticError, RecursionError)


def load_model(path: AnyPath) -> Model:
    """Open a model file of this release or an earlier one. Loading never runs code.

    Parameters
    ----------
    path : str or path
        A ``model.nrc`` that a study wrote.

    Returns
    -------
    Model
        Ready to `predict` and `export`.

    Raises
    ------
    InputError
        If the file is damaged, past the size limit, or from a newer release.

    Examples
    --------
    >>> study.model.save("model.nrc")
    >>> neuro_rc.load_model("model.nrc")
    <Model of beats: classes N, S, V; runs on esn, dynapse1>
    """
    tree = read_archive(path)
    version = tree.get("format")
    if not isinstance(version, int) or not 1 <= version <= MODEL_FORMAT:
        raise InputError(
            f"{path}: format: this release reads model formats up to {MODEL_FORMAT}, but the file "
            f"has {version!r:.40}; a newer release of neuro-rc may read it"
        )
    try:
        return Model.from_parts(tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except KeyError as error:
        raise InputError(f"{path}: the model is damaged: {error} is missing or unknown") from error
    except _MISFITS as error:
        raise InputError(f"{path}: the model is damaged ({error})") from error
