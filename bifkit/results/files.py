"""Writes files so that a failure never damages what was there."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bifkit.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA_SUFFIXES = (".json", ".csv")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def writable(path: Path, suffixes: Sequence[str] = ()) -> Path:
    """`path`, if it has one of `suffixes` and can be written: to be asked before long work."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only")
    return path


def apart(path: Path, source: Path, what: str) -> None:
    """Refuse to write over an input."""
    if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
        raise InputError(f"cannot write {path}: it is {what}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft file that takes the place of `path` in one move if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".bifkit-{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as problem:
        raise InputError(f"cannot write {path}: {problem.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the suffix names."""
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix.lower()[1:], dpi=200)
