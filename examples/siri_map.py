"""Map the critical delay of siri over the rates of infection and recovery."""

import matplotlib.pyplot as plt
import numpy as np

import bifkit

BETA, GAMMA = (0.0175, 0.025, 76), (0.25, 0.52, 55)
# The cases in Table 4 of Kanaka Maha Lakshmi, Kalesha Vali, Appa Rao and Salma (2024).
CASES = [{"beta": 0.02, "gamma": 0.5}, {"beta": 0.018, "gamma": 0.3}, {"beta": 0.02, "gamma": 0.3}]


def main() -> None:
    grid = bifkit.sweep("siri", {"beta": BETA, "gamma": GAMMA}, "hopf(tau)")
    cases = bifkit.sweep("siri", rows=CASES, measure="hopf(tau)")

    figure, ax = plt.subplots(figsize=(8, 5), layout="constrained")
    grid.plot(ax)
    # The last parameter changes fastest, so each column folds into a beta by gamma array.
    columns = grid.parameters["beta"], grid.parameters["gamma"], grid.values["hopf(tau)"]
    beta, gamma, delay = (np.reshape(column, (BETA[2], GAMMA[2])) for column in columns)
    lines = ax.contour(beta, gamma, delay, [1.5, 2, 2.5, 3, 4], colors="white", linewidths=0.8)
    ax.clabel(lines, fmt="%g")
    ax.plot(cases.parameters["beta"], cases.parameters["gamma"], "o", color="white", mec="black")
    ax.set_title("Critical delay of siri; the dots are the cases of Table 4")
    figure.savefig("siri_map.png")

    print(f"{'beta':>6}{'gamma':>7}{'tau0':>11}")
    for row in cases.rows:
        print("{beta:6}{gamma:7}{:11.6f}".format(row.values["hopf(tau)"], **row.parameters))
    print(f"\nOn the map tau0 runs from {np.nanmin(delay):.4f} to {np.nanmax(delay):.4f}.")


if __name__ == "__main__":
    main()
