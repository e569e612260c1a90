"""Small runs that leave a result, and ways to cut them short."""

from pathlib import Path

from support import SQUARE, write_case

import hpdist

COOLING = """
[shapes]
bar = { type = "box", min = [0, 0], max = [1, 0.2] }

[equation]
type = "poisson"

[analysis]
type = "transient"
end = 0.2
times = [0.05, 0.1]
initial = "sin(pi * x)"

[[boundary]]
on = ["bar.xmin", "bar.xmax"]
value = 0

[probes]
p = [0.5, 0.1]

[adapt]
tolerance = 1e-2
"""
HEATED = """
[shapes]
plate = { type = "box", min = [0, 0], max = [1, 1] }

[equation]
type = "elasticity"
plane = "stress"
young = 1
poisson = 0.3
expansion = 1e-3
reference_temperature = 0
temperature = { result = "heat.h5" }

[[boundary]]
on = "plate.xmin"
displacement = [0, 0]
"""
TIGHT = {"adapt.tolerance": 1e-9}


def solve(settings=(), text=SQUARE, output="case.h5", observer=None, **options):
    case = hpdist.load_case(write_case(text), dict(settings))
    return hpdist.solve(case, output=output, observer=observer or hpdist.Observer(), **options)


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


class After(hpdist.Observer):
    """Does something once a pass has been saved."""

    def __init__(self, number, action):
        self._number, self._action = number, action

    def finished_pass(self, number, record):
        if number == self._number:
            self._action()


def interrupt():
    raise hpdist.Interrupted("by the test")
