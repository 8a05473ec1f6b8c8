"""Redraw both examples of a delayed SIR with saturated incidence (authors and year not known).

The paper's list of parameters is garbled; the bundled values reproduce its first example.
"""

import matplotlib.pyplot as plt

import bifkit

EXAMPLES = {"First example": {"K": 60, "tau": 0}, "Second example": {"K": 50, "tau": 1}}
NEAR = {"S": 12, "I": 0.5, "R": 0.5}


def print_numbers(model: bifkit.Model) -> None:
    print(f"{'':27}{'paper':12}{'computed':>10}  verdict")
    for claim in bifkit.check(model).claims:
        if claim.where.startswith("Section 4"):
            value = "" if claim.claimed is None else f"{claim.computed:.5f}"
            print(f"{claim.where:27}{claim.says:12}{value:>10}  {claim.verdict}")


def draw_examples(model: bifkit.Model) -> None:
    cases = {name: model.set(**values) for name, values in EXAMPLES.items()}
    # From the paper's start the second example drives S below zero, and never settles.
    near = cases["Second example"].replace(initial=NEAR)
    cases["Second example, from a nearer start"] = near
    figure, rows = plt.subplots(3, 2, figsize=(10, 8), width_ratios=(5, 3), layout="constrained")
    for (series, portrait), (name, case) in zip(rows, cases.items(), strict=True):
        run = bifkit.simulate(case, until=500, step=0.05)
        run.plot(series)
        run.plot(portrait, state="I", against="S")
        series.set_title("{}: K = {K:g}, τ = {tau:g}".format(name, **case.parameters), loc="left")
    figure.savefig("saturated_sir_solutions.png")


def draw_switches(model: bifkit.Model) -> None:
    """Theorem 3.3 has stability lost for good, but at these values it returns."""
    diagram = bifkit.diagram(model.set(r=0.5, K=50), {"tau": (0, 1.5)})
    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    diagram.plot(ax, state="I")
    ax.set_title("r = 0.5, K = 50: stability is lost and regained", loc="left")
    figure.savefig("saturated_sir_diagram.png")
    print("\nWith r = 0.5 and K = 50:")
    for point in diagram.points:
        if point.type == "hopf":
            change = "lost" if point.crossing == 1 else "regained"
            print(f"stability is {change} at tau = {point.parameters['tau']:.6f}")


def main() -> None:
    model = bifkit.load("saturated_sir")
    print_numbers(model)
    draw_examples(model)
    draw_switches(model)


if __name__ == "__main__":
    main()
