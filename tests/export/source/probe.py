"""Prints what each function of the exported model gives."""

from pathlib import Path

import exported
import numpy as np

print("name", *exported.NAME.encode())
print("initial", *exported.initial_states())
times = [0.0]
while np.isfinite(time := exported.next_switch_time(times[-1], 1000)):
    times.append(time)
print("times", *times[1:])

for line in Path("points.txt").read_text().splitlines():
    t, *states = map(float, line.split())
    print("rates", *exported.rates(t, states))
    print("variables", *exported.variables(t, states))
    print("jacobian", *exported.jacobian(t, states).ravel())
