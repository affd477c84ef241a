"""Random networks of flows, fed by the input u."""

import numpy as np

FLOWS = [
    "{p}*{a}",
    "{p}*{a}*{b}",
    "{a}/({p} + {a})",
    "{a}*exp(-{p}/(1 + u))",
    "{a}*tanh({p}*{b})",
    "{a}*(1 + {b})**{p}",
    "{a}*sqrt({p} + {b})*(2 + sin({p}*t))",
    "{a}*atan({p} + u)*log(2 + {b})",
    "{a}*10**(-{p}*{b})*(1 + cos({b})**2)",
]
BREAKS, LEVELS, TIMES = [0, 1.5, 3.2, 5], [1, 0, 2], np.linspace(0.25, 5, 12)


def network(rng, stiff):
    """Rates in which material flows between states, so that all stay positive."""
    count, unknowns = rng.integers(2, 5), rng.integers(1, 4)
    rates = ["u", *["0"] * (count - 1)]
    for index in range(count + 2):
        source, other = index % count, rng.integers(count)
        flow = rng.choice(FLOWS).format(p=f"p{index % unknowns}", a=f"x{source}", b=f"x{other}")
        if stiff and index == 1:
            flow = f"{10.0 ** rng.integers(4, 7)}*p0*x1"
        rates[source] += f" - {flow}"
        rates[(source + 1) % count] += f" + 0.8*{flow}"
    return rates, rng.uniform(0.5, 2, unknowns)
