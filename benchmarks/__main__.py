"""The command: run the chosen rows and print their table."""

import argparse
import sys

from benchmarks import catalog, machine, runner, table


def main() -> int:
    """The exit status is 1 if a side crashed or was wrong. A missed target only shows."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Time bifkit and each installed peer on the same work, and check the answers.",
        epilog="The exit status is 1 if an answer is wrong or a tool crashes.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a row or a group; default: all")
    parser.add_argument("--list", action="store_true", help="list the groups and their rows")
    parser.add_argument("--no-peers", action="store_true", help="time bifkit's side alone")
    options, groups, rows = parser.parse_args(), catalog.groups(), catalog.rows()
    if options.list:
        for name, group in groups.items():
            print(name)
            for row in group:
                print(f"  {row.name:18}{row.work}{' (only if named)' * row.by_name_only}")
        return 0
    if unknown := [name for name in options.names if name not in {*rows, *groups}]:
        parser.error(f"no row or group {unknown[0]!r}; see --list")
    chosen = [
        row
        for name, group in groups.items()
        for row in group
        if row.name in options.names or (name in (options.names or groups) and not row.by_name_only)
    ]
    outcomes = list(runner.outcomes(chosen, peers=not options.no_peers))
    tools = dict.fromkeys(run.side.tool for done in outcomes for run in done.runs if run.timing)
    print(table.markdown(outcomes), machine.description(tools), sep="\n")
    return int(any(outcome.failed for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
