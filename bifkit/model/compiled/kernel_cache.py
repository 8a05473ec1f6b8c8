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
def _sources() -> str:
    """Changes whenever a kernel does, or the bridge to Numba, or a table that kernels read."""
    paths = sorted(Path(__file__).parents[2].rglob("*.py"))
    texts = {path: path.read_bytes() for path in paths}
    used = [t for p, t in texts.items() if b".jit import" in t or p.stem in ("jit", "tableau")]
    return hashlib.sha256(b"".join(used)).hexdigest()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """One file for each signature, named by all that its code depends on."""

    def _file(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, _sources()))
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
