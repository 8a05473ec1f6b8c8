"""Times pydelay on logistic_sir, in Python 2.7. The arguments are tau, until, rtol and runs."""

import json
import sys
import timeit

from pydelay import _dde23, dde23

tau, until, rtol, runs = map(float, sys.argv[1:])
dde = dde23({"S": "S*(10.78 - S) - 0.1*S(t-tau)*J(t-tau)", "J": "(0.1*S - 0.95)*J"}, {"tau": tau})
dde.set_sim_params(tfinal=until, RelTol=rtol, AbsTol=1e-3 * rtol, dtmin=1e-9, dt0=1e-3)
dde.hist_from_funcs({"S": lambda t: 9.0, "J": lambda t: 12.0})
# run() also fits splines to the solution. The last time is a step, so the row needs none.
_dde23.splrep = lambda *arguments: None
seconds = min(timeit.repeat(dde.run, number=1, repeat=int(runs)))
last = abs(dde.sol["t"] - until).argmin()
print(json.dumps({"seconds": seconds, "state": [dde.sol["S"][last], dde.sol["J"][last]]}))
