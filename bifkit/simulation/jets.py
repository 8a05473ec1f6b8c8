"""Second and third derivatives of the Poincaré map, from the higher variational equations."""

from functools import lru_cache

import numpy as np
import symengine as se

from bifkit.arrays import Floats
from bifkit.model.compiled.field import Field
from bifkit.model.equations import Equations
from bifkit.model.language.algebra import TIME, Expr
from bifkit.model.system import System
from bifkit.simulation.flow import STEP_BUDGET, Carrier, plan_of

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
    row, atol = curve.reshape(1, -1).copy(), _RTOL * np.tile(sizes, (_ORDER + 1, 1))
    # The disturbance of an absent state may dip by many orders of magnitude on the way.
    atol[1, (curve[0] == 0) & (curve[1] != 0)] = 1e-150
    carrier = Carrier(system, _fields(system.equations), _RTOL, atol.ravel())
    carrier(row, p, plan_of(system, p, repeats), STEP_BUDGET)
    return row.reshape(curve.shape)
