"""Redraw the tables and examples of Kanaka Maha Lakshmi, Kalesha Vali, Appa Rao and Salma (2024).

From the paper's start S passes through negative values, and bifkit warns of it in each example.
"""

import matplotlib.pyplot as plt

import bifkit

QUANTITIES = ("u1", "u2", "v1", "v2", "N1", "N2", "omega0", "tau0")
TABLE_4 = {  # By beta and gamma, as printed.
    (0.02, 0.5): (1.64, 0.168, 0.46, 0.812, 2.142, -0.63112, 0.513, 3.39),
    (0.018, 0.3): (1.612, 0.0966, 0.63, 1.035432, 2.008444, -1.062788, 0.6595, 2.49),
    (0.02, 0.3): (1.74, 0.098, 0.76, 1.342, 2.254, -1.79136, 0.7891, 2.06),
}


def print_table_4(model: bifkit.Model) -> None:
    for (beta, gamma), printed in TABLE_4.items():
        result = bifkit.formula(model.set(beta=beta, gamma=gamma), symbols=False)
        (u2, u1, _), (v2, v1, _) = result.coefficients
        n2, n1, _ = result.frequency_polynomial
        computed = (u1, u2, v1, v2, n1, n2, result.points[0].omega, result.points[0].value)
        print(f"Table 4, beta = {beta}, gamma = {gamma}\n{'':8}{'paper':>12}{'computed':>12}")
        for name, theirs, ours in zip(QUANTITIES, printed, computed, strict=True):
            print(f"{name:8}{theirs:12}{ours:12.6f}")
        print()


def print_examples(model: bifkit.Model) -> dict[str, dict[str, float]]:
    """Print what Tables 3, 5 and 6 sum up, and return each example's parameters."""
    examples: dict[str, dict[str, float]] = {}
    print(f"{'':14}{'paper':18}{'computed':>10}  verdict (for stability, the growth rate is shown)")
    for claim in bifkit.check(model).claims:
        if claim.where.startswith("Example"):
            print(f"{claim.where:14}{claim.says:18}{claim.computed:10.4f}  {claim.verdict}")
            # An example that states a critical delay is drawn at that delay.
            examples.setdefault(claim.where, {"tau": claim.claimed, **claim.set})
    return examples


def draw(model: bifkit.Model, examples: list[tuple[str, dict[str, float]]], file: str) -> None:
    figure, axes = plt.subplots(4, 6, figsize=(17, 10), width_ratios=(5, 3) * 3)
    figure.subplots_adjust(0.04, 0.06, 0.99, 0.95, wspace=0.35, hspace=0.5)
    for (name, values), (series, portrait) in zip(examples, axes.reshape(-1, 2), strict=True):
        run = bifkit.simulate(model.set(**values), until=150, step=0.1)
        for state in model.states:
            series.plot(run.t, run.state[state], linewidth=1, label=state)
        title = "{}: β {beta}, γ {gamma}, α {alpha}, τ {tau}".format(name, **values)
        series.set_title(title, loc="left", fontsize=10)
        series.set_xlabel("$t$")
        series.spines[["top", "right"]].set_visible(False)
        run.plot(portrait, state="R", against="I")
    figure.legend(*series.get_legend_handles_labels(), loc="upper right", ncols=3, frameon=False)
    figure.savefig(file)


def main() -> None:
    model = bifkit.load("siri")
    print_table_4(model)
    examples = list(print_examples(model).items())
    draw(model, examples[:12], "siri_examples_1_to_12.png")
    draw(model, examples[12:], "siri_examples_13_to_24.png")


if __name__ == "__main__":
    main()
