"""Draw the README's three figures. Run it in docs/figures to renew them."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

import bifkit


def panel(title: str) -> Axes:
    _, ax = plt.subplots(figsize=(7.5, 3.5), layout="constrained")
    ax.set_title(title, loc="left")
    return ax


def main() -> None:
    diagram = bifkit.diagram("logistic_sir", {"tau": (0, 20)})
    diagram.plot(panel("logistic_sir: equilibria and cycles"), state="I")
    plt.savefig("diagram.png", dpi=120)

    vary = {"beta": (0.0175, 0.025, 151), "gamma": (0.25, 0.52, 71)}
    grid = bifkit.sweep("siri", vary, "hopf(tau)")
    ax = grid.plot(panel("siri: the critical delay τ₀"))
    ax.set_title("")
    columns = grid.parameters["beta"], grid.parameters["gamma"], grid.values["hopf(tau)"]
    lines = ax.tricontour(*columns, [1.5, 2, 2.5, 3, 4], colors="white", linewidths=0.8)
    ax.clabel(lines, fmt="%g")
    plt.savefig("map.png", dpi=120)

    orbits = bifkit.attractor("pulse_sir", {"b": (8.5, 11, 800)}, transient=300)
    orbits.plot(panel("pulse_sir: period doubling and chaos"), state="I")
    plt.savefig("orbits.png", dpi=120)


if __name__ == "__main__":
    main()
