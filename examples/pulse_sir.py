"""Draw the periodic solutions and the route to chaos that Jiang and Yang (2009) describe.

The available copy ends after the model, so the parameters are chosen, and closed forms stand in
for printed values.
"""

import math

import matplotlib.pyplot as plt

import bifkit

BIRTH_RATES = {"Infection-free": 3, "Endemic": 6, "Period two": 9.5, "Chaos": 11}
# From pulse to pulse N follows the logistic map with r = (1 + b)·exp(−σT), which flips at these r.
LOGISTIC_FLIPS = (3, 1 + math.sqrt(6), 3.544090359551923, 3.564407266095433)


def draw_solutions(model: bifkit.Model) -> None:
    figure, rows = plt.subplots(4, 2, figsize=(10, 9), width_ratios=(5, 2), layout="constrained")
    for (series, portrait), (name, b) in zip(rows, BIRTH_RATES.items(), strict=True):
        run = bifkit.simulate(model.set(b=b), until=40, step=0.01)
        run.plot(series)
        run.plot(portrait, state="I", against="S")
        series.set_title(f"{name}: b = {b}", loc="left")
    figure.savefig("pulse_sir_solutions.png")


def draw_cascade(model: bifkit.Model) -> None:
    diagram = bifkit.diagram(model, {"b": (2, 11)})
    orbits = bifkit.attractor(model, {"b": (10.2, 11, 250)}, transient=150, samples=60)
    figure, (whole, cascade, exponent) = plt.subplots(3, figsize=(8, 9), layout="constrained")
    diagram.plot(whole, state="I")
    orbits.plot(cascade, state="I")
    exponent.sharex(cascade)
    exponent.plot(orbits.parameters["b"], orbits.lyapunov, linewidth=1)
    exponent.spines[["top", "right"]].set_visible(False)
    exponent.axhline(0, color="grey", linewidth=0.8)
    exponent.set(xlabel="$b$", ylabel="Lyapunov exponent")
    figure.savefig("pulse_sir_diagrams.png")

    birth = next(p for p in diagram.points if p.type == "transcritical" and p.branch == 0)
    print(f"Infection persists from b = {birth.parameters['b']:.6f} ({birth.criticality}).")
    growth = math.exp(model.parameters["sigma"] * model.parameters["T"])
    print(f"{'b':8}{'closed form':>13}{'computed':>13}")
    for k, (r, b) in enumerate(zip(LOGISTIC_FLIPS, diagram.cascades[0].flips, strict=True), 1):
        print(f"flip {k:<3}{r * growth - 1:13.8f}{b:13.8f}")
    print(f"The doublings accumulate at b = {diagram.cascades[0].onset:.4f}.")


def main() -> None:
    model = bifkit.load("pulse_sir")
    draw_solutions(model)
    draw_cascade(model)


if __name__ == "__main__":
    main()
