"""What the continuation back ends share: the model without its totals, and reading a branch."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import symengine as se

from bifkit.arrays import Floats
from bifkit.backends.protocol import Continuation, DiagramRequest
from bifkit.errors import BackendError, ToolFailure
from bifkit.model.algebra import Expr
from bifkit.model.field import Field
from bifkit.model.laws import Laws
from bifkit.model.system import System
from bifkit.results.diagram import Branch, SpecialPoint


class Reduced:
    """The model with one state eliminated for each conserved total.

    The other tools need isolated steady states, and know nothing of conservation.
    """

    def __init__(self, tool: str, request: DiagramRequest) -> None:
        if len(request.vary) != 1:
            raise BackendError(f"the back end {tool} varies one parameter")
        self.tool, self.request = tool, request
        ((self.parameter, self.limits),) = request.vary.items()
        self.system = system = System(request.model, [self.parameter])
        equations, laws = system.equations, Laws(system)
        weights = laws.weights(system.p)
        if laws.integral or not np.allclose(weights, laws.weights(system.nearby(system.p, 0.1))):
            raise BackendError(
                f"the back end {tool} cannot express a conserved quantity that has an integral in "
                "it, or weights that vary"
            )
        self.kept = [i for i in range(system.n) if i not in laws.pivots]
        shares = np.linalg.solve(weights[:, laws.pivots], weights)
        taps = {
            (int(i), int(j)): tap
            for tap, i, j in zip(
                equations.taps, equations.tap_state, equations.tap_lag, strict=True
            )
        }
        self.taps = {
            (i, j): taps.get((i, j), se.Symbol(f"_d{i}_{j}"))
            for i in self.kept
            for j in range(len(equations.lags))
        }
        """The symbol of each kept state at each lag."""
        self._implied = {
            taps[pivot, j]: se.Add(
                *(w * start for w, start in zip(row, equations.initial, strict=True) if w),
                *(-row[i] * self.taps[i, j] for i in self.kept if row[i]),
            )
            for pivot, row in zip(laws.pivots.tolist(), shares.tolist(), strict=True)
            for j in range(len(equations.lags))
            if (pivot, j) in taps
        }
        self.states = self.without_totals(equations.states)
        """Every state, in terms of the kept ones."""
        self.rates = self.without_totals([equations.rates[i] for i in self.kept])
        self.start = request.choice.x[self.kept]
        self.sizes = request.choice.problem.sizes[self.kept]

    def without_totals(self, values: Sequence[Expr]) -> list[Expr]:
        """Expressions in the kept states only."""
        return [value.xreplace(self._implied) for value in values]

    def _whole_states(self, rows: list[dict[str, Any]]) -> Floats:
        equations = self.system.equations
        field = Field(
            [*(equations.states[i] for i in self.kept), *equations.parameters], self.states
        )
        inputs = [[*np.ravel(row["state"]), *self.system.at([row["value"]])] for row in rows]
        return field(np.array(inputs, dtype=float).reshape(len(rows), len(field.inputs)))

    def continuation(self, found: dict[str, Any]) -> Continuation:
        """The result that a script wrote, cut to the range.

        It holds `branch` and `points`, lists of `value`, `state` and `unstable` or `type`, and the
        `ends` and `warnings`.
        """
        low, high = self.limits
        model, name = self.request.model, self.parameter
        rows = [row for row in found["branch"] if low <= row["value"] <= high]
        if len(rows) < 2:
            raise ToolFailure(f"{self.tool} traced no branch in the range of {name}")
        whole = found["branch"]
        ends = [
            end if row is edge else "range"
            for end, row, edge in zip(
                found["ends"], (rows[0], rows[-1]), (whole[0], whole[-1]), strict=True
            )
        ]
        periods = [
            self.system.schedule(self.system.at([r["value"]])).period
            for r in rows
            if self.system.pulsed
        ]
        branch = Branch(
            id=0,
            parent=None,
            type="pulsed" if periods else "equilibrium",
            parameters={name: np.array([row["value"] for row in rows])},
            state=dict(zip(model.states, self._whole_states(rows).T, strict=True)),
            unstable=np.array([row["unstable"] for row in rows]),
            period=np.array(periods) if periods else None,
            ends=(ends[0], ends[1]),
        )
        special = [row for row in found["points"] if low <= row["value"] <= high]
        special.sort(key=lambda row: row["value"])
        points = tuple(
            SpecialPoint(
                type=row["type"],
                branch=0,
                parameters={name: row["value"]},
                state=self.system.named(state),
                omega=row.get("omega") or None,
                crossing=row.get("crossing") or None,
                error=row.get("error"),
                period=self.system.schedule(self.system.at([row["value"]])).period
                if periods
                else None,
            )
            for row, state in zip(special, self._whole_states(special), strict=True)
        )
        warnings = [f"{self.tool}: {text}" for text in found["warnings"]]
        if self.request.depth and any(point.type in ("branch_point", "flip") for point in points):
            warnings.append(f"{self.tool} traces the starting branch only, whatever the depth.")
        return Continuation((branch,), points, tuple(warnings), found.get("settings", {}))


def read_json(path: Path) -> dict[str, Any]:
    """The file that a continuation script writes."""
    found = json.loads(path.read_text())
    return {key: found[key] for key in ("branch", "points", "ends", "warnings", "settings")}
