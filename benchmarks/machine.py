"""Describes the hardware and the versions behind a table."""

import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import bifkit
from benchmarks.peers import PEERS


def description(tools: Iterable[str]) -> str:
    """Two lines of Markdown, with the versions of those peers that are among `tools`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [
        f"bifkit {bifkit.__version__}",
        f"Python {platform.python_version()}",
        *(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba")),
        *(PEERS[tool].version() for tool in tools if tool in PEERS),
    ]
    return (
        f"- Hardware: {_processor()}, {cores} cores, {memory:.0f} GB, {platform.system()}.\n"
        f"- Versions: {', '.join(dict.fromkeys(versions))}."
    )


def _processor() -> str:
    file = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", file.read_text()) if file.exists() else None
    return named[1] if named else platform.processor() or platform.machine()
