"""Second and third derivatives of the Poincaré map, from the higher variational equations."""

from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import Floats
from bifkit.model.algebra import TIME, Expr
from bifkit.model.equations import Equations
from bifkit.model.field import Field
from bifkit.model.system import System
from bifkit.simulation.flow import STEP_BUDGET, plain_functions
from bifkit.simulation.run import new_work, no_output
from bifkit.simulation.stepping import advance_rows

_ORDER = 3
_RTOL = 1e-11


@lru_cache(maxsize=64)
def _fields(equations: Equations) -> tuple[Field, Field]:
    """The rates and the jumps of x(ε) and of its first three derivatives by ε, without delays."""
    jets = [equations.states] + [
        [se.Symbol(f"_j{k}_{i}") for i in range(equations.n)] for k in range(_ORDER)
    ]
    flat = [symbol for jet in jets for symbol in jet]

    def with_derivatives(values: list[Expr]) -> list[Expr]:
        orders = [[value.xreplace(equations.at_rest) for value in values]]
        pairs = list(zip(flat, flat[equations.n :], strict=False))
        for _ in range(_ORDER):
            orders.append(
                [
                    se.Add(*(e.diff(a) * b for a, b in pairs if a in e.free_symbols))
                    for e in orders[-1]
                ]
            )
        return [value for order in orders for value in order]

    inputs = [*flat, TIME, *equations.parameters]
    jumps = [value for jump in equations.jumps for value in with_derivatives(jump)]
    return Field(inputs, with_derivatives(equations.rates)), Field(inputs, jumps)


def map_derivatives(
    system: System, p: Floats, repeats: int, curve: Floats, sizes: Floats
) -> Floats:
    """The image of a curve x(ε) under the map. Rows hold the value and three derivatives at ε = 0.

    The derivatives should be of the order of `sizes`.
    """
    rates, jumps = _fields(system.equations)
    period, times, fired = system.schedule(p).closed()
    row = curve.reshape(1, -1).copy()
    atol = _RTOL * np.tile(sizes, (_ORDER + 1, 1))
    # The disturbance of an absent state may dip by many orders of magnitude on the way.
    atol[1, (curve[0] == 0) & (curve[1] != 0)] = 1e-150
    work, functions = new_work(row[0], _RTOL, atol.ravel(), 2), plain_functions(rates, p)
    now, no_pulse = 0.0, np.zeros((1, 0), dtype=bool)
    for lap in range(repeats):
        for time, acting in zip(times + lap * period, fired, strict=True):
            advance_rows(
                functions, work, no_output(), row, np.array([now, time]), no_pulse, STEP_BUDGET
            )
            now = time
            row += (
                jumps(np.array([*row[0], now, *p]))
                .reshape(len(acting), row.size)[acting]
                .sum(axis=0)
            )
    return row.reshape(curve.shape)
