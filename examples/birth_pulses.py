"""Give pulse_sir three laws of birth, and check its thresholds and flips against closed forms.

A pulse adds B(N)·N newborns, and a share s = exp(−σT) of everyone lives to the next pulse. So the
total just before a pulse follows x ↦ s·x·(1 + B(x)). A fixed point has B(x) = b0 = 1/s − 1, which
needs b > b0. Its multiplier is 1 + s·x·B'(x), and it flips where that is −1. Infection persists
once x passes a size x1 that is the same for every law, so from the b at which B(x1) = b0.
"""

import matplotlib.pyplot as plt

import bifkit

DEFINITIONS = {
    "s": "exp(-sigma*T)",
    "b0": "1/s - 1",
    "immune": "p*s/(1 - (1 - p)*immunity)",  # R/N just after a pulse, without infection.
    "x1": "s*(gamma + sigma)*T/beta/((1 - s)/sigma - immune*(1 - immunity)/(sigma + delta))",
}
LAWS = {  # B(N), the b of the infection's threshold and of the flip, and the largest b drawn.
    "Logistic": ("b - c*N", "b0 + c*x1", "b0 + 2/s", 11),
    "Ricker": ("b*exp(-c*N)", "b0*exp(c*x1)", "b0*exp(2/(1 - s))", 160),
    "Beverton-Holt": ("b/(1 + (N/q)^n)", "b0*(1 + (x1/q)^n)", "b0/(1 - 2/(n*(1 - s)))", 12),
}


def with_births(rate: str) -> bifkit.Model:
    bundled = bifkit.load("pulse_sir")
    return bifkit.Model(
        # The Beverton–Holt law flips only if n·(1 − s) > 2.
        parameters={**bundled.parameters, "b": 3, "q": 5, "n": 6},
        definitions={**bundled.definitions, **DEFINITIONS},
        equations=bundled.equations,
        pulses=[{"every": "T", "jump": {"S": f"({rate})*N - p*S", "R": "p*S"}}],
        initial=bundled.initial,
        nonnegative=True,
    )


def main() -> None:
    figure, axes = plt.subplots(3, figsize=(8, 8), layout="constrained")
    print(f"{'b':27}{'closed form':>13}{'computed':>13}")
    for ax, (name, (rate, infection, flip, high)) in zip(axes, LAWS.items(), strict=True):
        model = with_births(rate)
        forms = {"population": "b0", "infection": infection, "flip": flip}
        exact = bifkit.sweep(model, rows=[{"b": 3}], measure=list(forms.values())).rows[0].values
        # At b = 3 the infection-free solution is analysed. It is born from the empty one.
        empty = bifkit.diagram(
            model.replace(equilibrium={"S": 0, "I": 0, "R": 0}), {"b": (1, 3)}, depth=0
        )
        free = bifkit.diagram(model, {"b": (3, high)}, depth=0)
        found = sorted(point.parameters["b"] for point in (*empty.points, *free.points))
        orbits = bifkit.attractor(model, {"b": (1, high, 300)}, transient=100, samples=30)
        orbits.plot(ax, state="I")
        for (event, form), b in zip(forms.items(), found, strict=True):
            print(f"{name:15}{event:12}{exact[form]:13.8f}{b:13.8f}")
            ax.axvline(exact[form], color="tab:orange", linewidth=0.8, zorder=0)
        ax.set_title(f"{name}: B(N) = {rate}", loc="left")
    figure.suptitle("Orbit diagrams, with the closed forms in orange")
    figure.savefig("birth_pulses.png")


if __name__ == "__main__":
    main()
