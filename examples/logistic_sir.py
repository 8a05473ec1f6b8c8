"""Redraw Figures 1 to 3 of Ranjith Kumar, Lakshmi Narayan and Ravindra Reddy (2016)."""

import matplotlib.pyplot as plt

import bifkit

DELAYS = {"Figure 1": 10.5, "Figure 2": 11.416, "Figure 3": 12.0}


def print_numbers(model: bifkit.Model) -> None:
    print(f"{'Section 5':12}{'paper':>10}{'computed':>12}  verdict")
    for claim in bifkit.check(model).claims:
        if claim.where == "Section 5":
            name = claim.says.split(" = ")[0]
            print(f"{name:12}{claim.claimed:10g}{claim.computed:12.6f}  {claim.verdict}")


def draw_solutions(model: bifkit.Model) -> None:
    figure, rows = plt.subplots(3, 2, figsize=(10, 8), width_ratios=(5, 2), layout="constrained")
    for (series, portrait), (name, tau) in zip(rows, DELAYS.items(), strict=True):
        run = bifkit.simulate(model.set(tau=tau), until=800, step=0.25)
        run.plot(series)
        run.plot(portrait, state="I", against="S")
        series.set_title(f"{name}: τ = {tau:g}", loc="left")
    figure.savefig("logistic_sir_solutions.png")


def draw_diagram(model: bifkit.Model) -> None:
    diagram = bifkit.diagram(model, {"tau": (0, 20)})
    diagram.save("logistic_sir_diagram.png")
    print()
    for point in diagram.points:
        print(f"{point.type} at tau = {point.parameters['tau']:.4f}")
    print(f"The Hopf bifurcation is {diagram.points[0].criticality}.")


def main() -> None:
    model = bifkit.load("logistic_sir")
    print_numbers(model)
    draw_solutions(model)
    draw_diagram(model)


if __name__ == "__main__":
    main()
