"""Redraw Figures 1 to 3 of Madhusudhan Reddy, Lakshmi Narayan and Ravindra Reddy (2018).

The paper states no delay and no start, so these are chosen.
"""

import matplotlib.pyplot as plt

import bifkit


def print_numbers(model: bifkit.Model) -> None:
    print(f"{'':11}{'paper':20}{'computed':>10}  verdict")
    for claim in bifkit.check(model).claims:
        if claim.where.startswith(("Example", "Theorem")):
            value = "" if claim.claimed is None else f"{claim.computed:.6f}"
            print(f"{claim.where:11}{claim.says:20}{value:>10}  {claim.verdict}")
    constant, square, _ = bifkit.formula(model, symbols=False).frequency_polynomial
    print(f"\nA Hopf point needs a real root of w^4 + {square:.6f} w^2 + {constant:.6f}.")


def draw(model: bifkit.Model) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    free, endemic, portrait, growth = axes.flat
    bifkit.simulate(model.set(k=0.2), until=40).plot(free)
    free.set_title("Figure 1: k = 0.2", loc="left")

    run = bifkit.simulate(model, until=120)
    run.plot(endemic)
    endemic.set_title("Figure 2: k = 20", loc="left")
    run.plot(portrait, state="I", against="S")
    portrait.set_title("Figure 3: k = 20", loc="left")

    bifkit.sweep(model, {"tau": (0, 20, 21)}, "growth_rate()").plot(growth)
    growth.set_ylabel("real part of the rightmost root")
    growth.axhline(0, color="grey", linewidth=0.8)
    growth.set_title("Theorem 2: no loss of stability", loc="left")
    figure.savefig("sis_solutions.png")


def main() -> None:
    model = bifkit.load("sis")
    print_numbers(model)
    draw(model)


if __name__ == "__main__":
    main()
