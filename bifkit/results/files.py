"""Writes files so that a failure never damages what was there."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bifkit.errors import InputError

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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft file that takes the place of `path` in one move if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".bifkit-{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        os.replace(draft, target)
    except OSError as problem:
        raise InputError(f"cannot write {path}: {problem.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
