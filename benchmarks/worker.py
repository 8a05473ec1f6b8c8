"""Runs one side of one row, and prints its timing and peak memory as a last line of JSON."""

import json
import resource
import sys
from dataclasses import asdict

from benchmarks.catalog import rows


def main(name: str, index: str) -> None:
    """Side 0 is bifkit's, and the others follow."""
    row = rows()[name]
    timing = (row.ours, *row.others)[int(index)].run()
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = max(usage.ru_maxrss for usage in usages) * (1 if sys.platform == "darwin" else 1024)
    print("\n" + json.dumps({**asdict(timing), "megabytes": peak / 1e6}, default=float))


if __name__ == "__main__":
    main(*sys.argv[1:])
