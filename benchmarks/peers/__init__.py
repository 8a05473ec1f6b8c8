"""The other tools. Each module has `missing()`, `version()` and the work that rows ask of it."""

from benchmarks.peers import ddebiftool, dop853, jitcdde, pycont, pydelay

PEERS = {
    "DDE-BifTool": ddebiftool,
    "JiTCDDE": jitcdde,
    "pydelay": pydelay,
    "PyCont": pycont,
    "SciPy": dop853,
}
