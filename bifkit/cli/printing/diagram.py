"""The branches and special points of a diagram."""

from bifkit.cli.printing.terminal import CROSSINGS, grid, heading, line
from bifkit.results.diagram import Diagram, SpecialPoint
from bifkit.results.wording import assignments, number

_MEANINGS = {
    "hopf": "an oscillation starts or stops",
    "fold": "two solutions meet and vanish",
    "transcritical": "two solutions cross and swap stability, as at R0 = 1",
    "pitchfork": "a symmetric pair of solutions branches off",
    "flip": "the period doubles",
    "torus": "an oscillation with a second period starts",
    "supercritical": "the new solution grows gently, and is as stable as the old one was",
    "l₁": "its sign gives the criticality, and its size depends on the units",
    "subcritical": "the new solution is unstable, so the model jumps elsewhere",
}
_ENDS = {
    "range": "edge of the range",
    "negative": "a state reaches zero",
    "closed": "closed loop",
    "unbounded": "grows without bound",
    "singular": "degenerate at the edge of the range",
    "unstable": "very unstable",
    "hopf": "Hopf point",
    "infinite_period": "period without bound",
    "vanishing": "a population dies out",
    "winding": "left while winding",
    "merged": "the oscillation vanishes",
    "zero_frequency": "frequency zero",
    "failed": "FAILED",
}


def _change(result: Diagram, point: SpecialPoint) -> str:
    """What happens to the point's own branch as the parameter rises through it."""
    branch, (name, value) = result.branches[point.branch], next(iter(point.parameters.items()))
    values = branch.parameters[name]
    here = values == value
    if point.crossing and point.type != "hopf" and (here[0] or here[-1]):
        return "starts" if value == values.min() else "ends"
    if point.crossing and not branch.unstable[here].any():
        return "turns unstable" if point.crossing > 0 else "turns stable"
    return CROSSINGS[point.crossing]


def show_diagram(result: Diagram) -> None:
    heading(result)
    names = list(result.settings["vary"])
    rows = []
    for branch in result.branches:
        kind = branch.type + " of cycles" * (branch.of == "cycle")
        if branch.iterates:
            kind += f", period {next(iter(branch.iterates.values())).shape[1]}"
        absent = [name for name, values in (branch.max or branch.state).items() if not values.any()]
        spans = [
            f"{number(v.min(), 6)} to {number(v.max(), 6)}" for v in branch.parameters.values()
        ]
        ends = "; ".join(dict.fromkeys(_ENDS.get(end, end) for end in branch.ends))
        parent = "" if branch.parent is None else str(branch.parent)
        rows.append([str(branch.id), parent, kind, " ".join(absent), *spans, ends])
    if rows:
        grid(["branch", "from branch", "type", "absent", *names, "ends"], rows)
    if not result.points:
        line()
        line(
            "No special points in the range."
            if len(names) == 1
            else "No special points on the curves."
        )
        return
    rows = []
    for index, p in enumerate(result.points):
        # Cycles are discretised, so their points have fewer right digits.
        digits = (
            7 if "cycle" in (result.branches[p.branch].type, result.branches[p.branch].of) else 11
        )
        digits = min(digits, 8 if len(names) > 1 else 11)
        l1 = "" if p.l1 is None else f" (l₁ = {number(p.l1, 5)})"
        rows.append(
            [
                *(str(index), p.type.replace("_", " "), str(p.branch)),
                *(number(value, digits) for value in p.parameters.values()),
                *(
                    number(p.uncertainty, 1),
                    number(p.omega, 8),
                    number(p.period, 7),
                    _change(result, p),
                ),
                *((p.criticality or "") + l1, assignments(p.state)),
            ]
        )
    columns = ["uncertainty", "ω", "period", f"as {names[0]} rises", "criticality", "state"]
    grid(["no.", "point", "branch", *names, *columns], rows)
    used = {word for p in result.points for word in (p.type, p.criticality)}
    used |= {"l₁" for p in result.points if p.l1 is not None}
    if notes := [f"{word}: {meaning}" for word, meaning in _MEANINGS.items() if word in used]:
        for note in notes:
            line(f"  {note}", "dim")
    for cascade in result.cascades:
        ratios = ", ".join(number(ratio, 4) for ratio in cascade.ratios)
        onset = number(cascade.onset, 2 + len(cascade.flips))
        line(
            f"Cascade from branch {cascade.branch}: gap ratios {ratios}; "
            f"chaos from about {names[0]} = {onset}."
        )
