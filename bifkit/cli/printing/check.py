"""Cross-checks and verdicts."""

from collections import Counter

from bifkit.cli.printing.terminal import COLOURS, grid, heading, line, plain, screen
from bifkit.results.check import Check, Crosscheck
from bifkit.results.wording import assignments, known, number
from bifkit.settings import TOLERANCES


def show_check(result: Check) -> None:
    heading(result)
    _crosschecks(result)
    if result.claims:
        line()
    for claim in result.claims:
        ties = (f"{name} = {text}" for name, text in claim.tie.items())
        notes = "; ".join(filter(None, [claim.where, assignments(claim.set, 10), *ties]))
        verdict = plain(f"{claim.verdict:<12}", COLOURS[claim.verdict])
        says = plain(claim.says, "bold") + plain(f"   [{notes}]" if notes else "")
        screen().print(verdict + says, soft_wrap=True)
        line(f"{'':<12}{claim.explanation}")
        _proof(claim.proof, claim.enclosure, 12)
        if claim.counterexample and claim.counterexample.command:
            line(f"{'':<12}To see it: {claim.counterexample.command}")
    line()
    counts = Counter(claim.verdict for claim in result.claims)
    line(", ".join(f"{counts[v]} {v}" for v in COLOURS if counts[v]) or "No claims to judge.")


def _proof(text: str | None, enclosure: tuple[str, str] | None, indent: int) -> None:
    if text:
        line(" " * indent + text)
    if enclosure:
        line(" " * indent + f"[{', '.join(enclosure)}]")


def _value(item: Crosscheck, route: str) -> str:
    """The stated accuracy of the two exact routes is a bound that they beat by far."""
    value, error = item.routes[route], item.uncertainty.get(route, 0.0)
    if value is None:
        return "none"
    if error <= 1.01 * TOLERANCES.exact_routes * abs(value):
        return number(value, 6 if route == "simulation" else 12)
    return known(value, error / 10)


def _crosschecks(result: Check) -> None:
    if not result.crosschecks:
        return
    routes = list(dict.fromkeys(route for item in result.crosschecks for route in item.routes))
    notes: dict[str, int] = {}
    rows = []
    for item in result.crosschecks:
        cells = []
        for route in routes:
            if route in item.skipped:
                cells.append(f"({notes.setdefault(item.skipped[route], len(notes) + 1)})")
            elif route in item.routes:
                cells.append(_value(item, route))
            else:
                cells.append("")
        several = len(item.routes) - len(item.skipped) > 1
        outcome = "DISAGREE" if not item.agree else "agree" if several else "not compared"
        searched = " to ".join(number(end, 6) for end in item.range or ())
        rows.append([item.quantity, assignments(item.set, 10), *cells, outcome, searched])
    grid(["quantity", "at", *routes, "routes", "searched"], rows, None)
    line(
        "These are the points of the analysed steady state; diagram shows those of other branches."
    )
    for reason, index in notes.items():
        line(f"({index}) Does not apply: {reason}.")
    for item in result.crosschecks:
        if item.proof:
            line(f"{item.quantity} {assignments(item.set, 10)}".strip() + ":")
            _proof(item.proof, item.enclosure, 2)
