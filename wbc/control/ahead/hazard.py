"""What a moving margin costs the plan: the chance that it is gone, given how unsure its thing is.

That is `_WEIGHT * log(1 + exp(-margin / spread))`. So what is certain may be passed closely, and
what is not gets a wide berth. Lengths are in m, for an `activation` of `_USUAL`.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.ahead.costs import DOUBT, Knot, rate_of, write_row
from wbc.control.demands import Tick
from wbc.kernel import bundle, entry, kernel
from wbc.kernel.vectors import dot
from wbc.tasks.blocks import GOAL, PUSH, RATE
from wbc.tasks.table import RowTable

_USUAL = 0.12
_WEIGHT, _STIFFNESS = 2.5, 0.6  # A step leaves 1 / _STIFFNESS spreads, if nothing opposes it.
_RESERVE, _FAR = 0.01, 7.0  # m kept in hand; spreads beyond which the cost is under a thousandth.
# The spread: m at once, m/s further ahead, and m/s more for each m/s² of its thing's unrest.
_SPREAD, _WIDENING, _PER_UNREST = 0.014, 0.007, 0.18
# s. A margin that closes counts as what it will be a lead later, as it does for its guard. That
# holds only soon: further ahead it would hide a narrow way through.
_LEAD, _SOON = 0.1, 1.0
_NEAR = 0.02  # m. A margin's depth is how far it is below this, in activations.


@bundle
class Exposure(NamedTuple):
    """What one course meets."""

    thing: Indices  # Each table row's obstacle. Rows that name none share one past the last.
    unrest: Vector
    spans: Vector
    depth: Matrix  # At each knot, of each thing's worst margin.


def things_of(table: RowTable) -> Indices:
    """`Exposure.thing`. A pair of bodies is named "link/obstacle", or "link/cloud[0]"."""
    places = {name: row for row, name in enumerate(table.state.obstacles.names)}
    ends = [name.partition("/")[2] for block in table.blocks for name in block.names]
    for end in {*ends} - places.keys():
        whole = re.sub(r"\[\d+]$", "", end) if end.endswith("]") else end
        places[end] = places.get(whole, len(table.state.obstacles))
    return np.array([places[end] for end in ends], np.int64)


@entry
def peril(exposure: Exposure) -> float:
    """The seconds that a course spends near a hit, by their depth."""
    total, time = 0.0, 0.0
    for knot, span in enumerate(exposure.spans):
        time += span
        for depth in exposure.depth[knot]:
            total += span * math.exp(-DOUBT * time) * depth
    return total


@kernel
def count_alike_once(lines: Matrix, dofs: int) -> None:
    """Or a person who nears ten links would outvote a cart that nears one."""
    for row in range(len(lines)):
        line, alike = lines[row], 0.0
        own = line[:dofs]
        for k in range(len(lines)):
            along = dot(own, lines[k])
            if along > 0.0:
                alike += along**2 / dot(lines[k, :dofs], lines[k])
        scale = 1.0 / math.sqrt(max(alike / (dot(own, own) + 1e-300), 1.0))
        for k in range(line.size):
            line[k] *= scale


@entry
def write_hazards(tick: Tick, knot: Knot, k: int, time: float, met: Exposure, out: Matrix) -> int:
    """Write the residuals of the margins that drift at knot `k`, and return how many they are."""
    count, met.depth[k], heed = 0, 0.0, math.exp(-DOUBT * time)
    lead = _LEAD * (time < _SOON)
    for row, value in enumerate(knot.value):
        if knot.drift[row] == 0.0 or tick.table.kind[row] in (GOAL, RATE, PUSH):
            continue
        thing, unit = met.thing[row], tick.table.activation[row] / _USUAL
        if tick.table.contact[row]:  # A wide activation makes no obstacle less certain.
            unit = min(unit, 1.0)
        met.depth[k, thing] = max(met.depth[k, thing], (_NEAR - value / unit) / _USUAL)
        unrest = met.unrest[thing] if thing < met.unrest.size else 0.0
        spread = unit * (_SPREAD + _WIDENING * time) + _PER_UNREST * unrest * time
        rate = min(knot.drift[row] + rate_of(tick.limits, knot, row), 0.0)
        room = (value + lead * rate - unit * _RESERVE) / spread
        if room < _FAR:
            root = math.sqrt(_STIFFNESS * _WEIGHT * heed / (1.0 + math.exp(room)))
            slopes, residual = knot.jacobian[row], -root / _STIFFNESS
            by_rate = lead * root / spread * (rate < 0.0)
            count += write_row(tick.limits, slopes, root / spread, by_rate, residual, out[count])
    count_alike_once(out[:count], knot.joints.size)
    return count
