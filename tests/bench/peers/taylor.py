"""The smooth models in heyoka: `taylor.py MODEL END [TOLERANCE]`.

Prints the CPU seconds of the integration alone, and then the last row of the trace.
"""

import math
import sys
import time
from typing import Any

import heyoka

# The equations, the initial states, and which of them the trace shows.
System = tuple[list[tuple[Any, Any]], list[float], list[int]]


def oscillator() -> System:
    x, v = heyoka.make_vars("x", "v")
    return [(x, v), (v, (1.0 - x * x) * v - x)], [2.0, 0.0], [0, 1]


def planets() -> System:
    bodies = [heyoka.make_vars(*(f"{name}{i}" for name in "xyuv")) for i in range(7)]
    masses = [1.0] + [0.0001] * 6
    pulls: list[tuple[list[Any], list[Any]]] = [([], []) for _ in bodies]
    for i, own in enumerate(bodies):
        for j, other in enumerate(bodies[:i]):
            offsets = [other[axis] - own[axis] for axis in range(2)]
            weight = (offsets[0] ** 2 + offsets[1] ** 2) ** -1.5
            for axis, offset in enumerate(offsets):
                pulls[i][axis].append(masses[j] * (weight * offset))
                pulls[j][axis].append(-masses[i] * (weight * offset))
    equations, states = [], []
    for i, ((x, y, u, v), (ax, ay)) in enumerate(zip(bodies, pulls)):
        equations += [(x, u), (y, v), (u, heyoka.sum(ax)), (v, heyoka.sum(ay))]
        radius, speed = (1.5 ** (i - 1), 1.5 ** ((1 - i) / 2)) if i else (0.0, 0.0)
        cosine, sine = math.cos(i), math.sin(i)
        states += [radius * cosine, radius * sine, -speed * sine, speed * cosine]
    return equations, states, [4, 25]


def main(model: str, end: str, tolerance: str = "1e-8") -> None:
    equations, states, shown = {"oscillator": oscillator, "planets": planets}[model]()
    integrator = heyoka.taylor_adaptive(equations, states, tol=float(tolerance))
    start = time.process_time()
    integrator.propagate_until(float(end))
    print(time.process_time() - start)
    print(",".join([end, *(str(integrator.state[at]) for at in shown)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
