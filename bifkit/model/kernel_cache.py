"""Keeps compiled kernels on disk: Numba's cache, made quick to load and safe to share.

Numba's own loads its whole compiler before it reads a file, notices no change in the files that a
kernel calls into, and numbers its files through an index that two processes can mix up.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys


@cache
def _sources(folder: Path) -> str:
    """Changes whenever the bridge to Numba does, or any file beside a kernel's own."""
    paths = [*sorted(folder.glob("*.py")), Path(__file__).with_name("jit.py")]
    texts = (path.read_bytes() for path in paths if path.is_file())
    return hashlib.sha256(
        b"".join(t for t in texts if b"kernel" in t or b"STAGES" in t)
    ).hexdigest()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """One file for each signature, named by all that its code depends on."""

    def _file(self, signature: Any, codegen: Any) -> Path:
        folder = Path(self._py_func.__code__.co_filename).parent
        key = repr((signature, codegen.magic_tuple(), numba.__version__, _sources(folder)))
        digest = hashlib.sha256(key.encode()).hexdigest()[:24]
        return Path(self.cache_path, f"{self._impl.filename_base}.{digest}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            data = pickle.loads(self._file(signature, context.codegen()).read_bytes())
            rtsys.initialize(context)
            return self._impl.rebuild(context, data)
        except Exception:  # Missing or damaged, so it is compiled again.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            path = self._file(signature, compiled.codegen)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            with contextlib.suppress(OSError):
                self._impl.locator.ensure_cache_path()
                draft.write_bytes(serialize.dumps(self._impl.reduce(compiled)))
                os.replace(draft, path)
