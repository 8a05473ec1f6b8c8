import itertools

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from bifkit.analytic.proofs.signs import impossible

RING = fmpq_mpoly_ctx.get(("v", 4), "degrevlex")
A, B, C, D = RING.gens()


def test_a_chain_of_inequalities_that_closes_is_impossible():
    chain = [(A - B, (1,)), (B - C * D, (1,))]
    assert impossible([[*chain, (C * D - A, (0, 1))]])
    assert not impossible([[*chain, (2 * C * D - A, (0, 1))]])


def test_conditions_that_hold_at_a_point_are_never_called_impossible():
    """Each system is made to hold at a random point, often with an equation through it."""
    random, denied = np.random.default_rng(0), 0
    monomials = [a * b for a, b in itertools.combinations_with_replacement([A, B, C, D, A**0], 2)]
    for _ in range(120):
        point = [fmpq(int(k), 7) for k in random.integers(1, 30, 4)]
        conditions = []
        for _ in range(random.integers(2, 5)):
            terms = random.choice(len(monomials), 3, replace=False)
            f = sum(int(random.integers(-3, 4)) * monomials[k] for k in terms)
            f -= f(*point) * int(random.random() < 0.4)
            conditions.append((f, (int(f(*point) > 0) - int(f(*point) < 0),)))
        assert not impossible([conditions])
        (f, (sign,)), *rest = conditions
        denied += impossible([[*rest, (f, (sign,)), (f * (A + B), tuple({-1, 0, 1} - {sign}))]])
    assert denied == 120
