"""The frequencies, in cycles per day, of the tidal constituents and of inertial motion."""

import numpy as np

from xprop.kernels import FloatArray

# The mean rates, in cycles per day, of the longitudes of the Moon, the Sun, the lunar perigee and
# (backward) the lunar node.
_MOON, _SUN, _PERIGEE, _NODE = 1 / 27.32158224, 1 / 365.24218967, 1 / 3231.4957, 1 / 6798.38
_RATES = (1 - _MOON + _SUN, _MOON, _SUN, _PERIGEE, _NODE)

# Names, with their Doodson numbers and their usual size in thousandths of M2: that of the
# equilibrium tide, or a round figure for a shelf sea. The sizes only order the search.
_MAIN = """
    M2:2,0,0,0:1000 K1:1,1,0,0:580 S2:2,2,-2,0:470 O1:1,-1,0,0:410 N2:2,-1,0,1:190 P1:1,1,-2,0:190
    K2:2,2,0,0:130 Q1:1,-2,0,1:80 M4:4,0,0,0:100 MS4:4,2,-2,0:60 M6:6,0,0,0:40 Mf:0,2,0,0:20
    Mm:0,1,0,-1:10
"""
# The shallow-water lines of a coastal record, and the lesser astronomical ones.
_LESSER = """
    MN4:4,-1,0,1:35 2MS6:6,2,-2,0:30 2MN6:6,-1,0,1:20 MK3:3,1,0,0:25 MO3:3,-1,0,0:20 M8:8,0,0,0:8
    L2:2,1,0,-1:35 NU2:2,-1,2,-1:36 MU2:2,-2,2,0:35 2N2:2,-2,0,2:25 J1:1,2,0,-1:33 NO1:1,0,0,1:33
    OO1:1,3,0,0:18 M3:3,0,0,0:13 SK3:3,3,-2,0:10 SO3:3,1,-2,0:10 MK4:4,2,0,0:17 S4:4,4,-4,0:10
    SN4:4,1,-2,1:10 2MK5:5,1,0,0:7 2MO5:5,-1,0,0:6 2SM6:6,4,-4,0:8 2MK6:6,2,0,0:8 MSN6:6,1,-2,1:8
    3MS8:8,2,-2,0:7 3MN8:8,-1,0,1:5 M10:10,0,0,0:2 MSf:0,2,-2,0:10 LDA2:2,1,-2,1:12 T2:2,2,-3,0:27
    RHO1:1,-2,2,-1:15 2Q1:1,-3,0,2:10 SIG1:1,-3,2,0:13 EPS2:2,-3,2,1:8 2SM2:2,4,-4,0:10
    MSN2:2,3,-2,-1:8 ETA2:2,3,0,-1:7 MKS2:2,0,2,0:6 S1:1,1,-1,0:15 3MS4:4,-2,2,0:7 SK4:4,4,-2,0:5
    MNO5:5,-2,0,1:3 MSK5:5,3,-2,0:3 2SK5:5,5,-4,0:2 2NM6:6,-2,0,2:5 MSK6:6,4,-2,0:5 S6:6,6,-6,0:2
    3MK7:7,1,0,0:2 3MK8:8,2,0,0:2 4MK9:9,1,0,0:1 M12:12,0,0,0:1 PI1:1,1,-3,0:11 PHI1:1,1,2,0:8
    PSI1:1,1,1,0:5 THE1:1,2,-2,1:6 CHI1:1,0,2,-1:6 TAU1:1,-1,2,0:5 SO1:1,3,-2,0:5 BET1:1,0,-2,1:3
    UPS1:1,4,0,-1:3 ALP1:1,-4,2,1:3 R2:2,2,-1,0:4 H1:2,0,-1,0:5 H2:2,0,1,0:5 GAM2:2,0,-2,2:3
    OQ2:2,-3,0,3:3
"""
# The side lines by which the node modulates a constituent over 18.6 years.
_NODAL = """
    M2n:2,0,0,0,-1:37 K1n:1,1,0,0,1:79 O1n:1,-1,0,0,-1:78 K2n:2,2,0,0,1:38 N2n:2,-1,0,1,-1:7
    Q1n:1,-2,0,1,-1:15 OO1n:1,3,0,0,1:11 J1n:1,2,0,-1,1:6 NO1n:1,0,0,1,1:6 M4n:4,0,0,0,-1:7
    M6n:6,0,0,0,-1:4 K1m:1,1,0,0,-1:12
"""
# The seasons are no tide, but they outweigh any line whose alias falls on them.
_SEASONS = " Sa:0,0,1,0:2000 Ssa:0,0,2,0:1500"
# The rest of Foreman's list, which UTide uses. These are removed only by name.
_OTHERS = """
    MSM:0,1,-2,1 M1:1,0,0,1 2PO1:1,3,-4,0 ST36:2,-5,4,1 2NS2:2,-4,2,2 ST37:2,-4,4,0 ST1:2,-4,4,2
    ST2:2,-3,4,1 ST3:2,-2,-2,0 O2:2,-2,0,0 SNK2:2,-1,-2,1 ST4:2,-1,4,1 OP2:2,0,-2,0 ST5:2,0,4,0
    ST6:2,1,-4,1 LAM2:2,1,-2,1 2SK2:2,2,-4,0 ST7:2,3,2,-1 ST38:2,4,-2,-2 SKM2:2,4,-2,0
    2SN2:2,5,-4,-1 NO3:3,-2,0,1 NK3:3,0,0,1 SP3:3,3,-4,0 ST8:4,-3,2,1 N4:4,-2,0,2 ST39:4,-1,-2,1
    ST9:4,-1,2,1 ST40:4,0,-2,0 ST10:4,0,2,0 KN4:4,1,0,1 SL4:4,3,-2,-1 3MP5:5,-1,2,0 MNK5:5,0,0,1
    2MP5:5,1,-2,0 3KM5:5,3,0,0 ST11:6,-3,2,3 ST12:6,-2,2,2 ST13:6,-1,2,1 ST41:6,0,-2,0 MKN6:6,1,0,1
    ST42:6,2,-4,0 NSK6:6,3,-2,1 ST14:7,-2,0,1 ST15:7,-1,0,2 M7:7,0,0,0 ST16:7,1,-2,0 ST17:7,3,-2,0
    ST18:8,-2,0,2 ST19:8,-1,2,1 ST20:8,1,-2,1 ST21:8,1,0,1 ST22:8,3,-2,1 ST23:8,4,-4,0 ST24:8,4,-2,0
    ST25:9,-1,0,2 ST26:9,0,0,1 ST27:9,3,-2,0 ST28:10,-1,0,1 ST29:10,1,-2,1 ST30:10,2,-2,0
    ST31:10,3,-2,1 ST32:10,4,-4,0 ST33:11,3,-2,0 ST34:12,2,-2,0 ST35:12,3,-2,1
"""


def inertial_frequency(latitude: FloatArray) -> FloatArray:
    """At these degrees north. It is negative where the motion turns clockwise."""
    return -2 * (1 + _SUN) * np.sin(np.radians(latitude))


def _entries(table: str) -> list[list[str]]:
    return [entry.split(":") for entry in table.split()]


_SOUGHT = _entries(_MAIN + _LESSER + _NODAL + _SEASONS)
MAIN_CONSTITUENTS = tuple(entry[0] for entry in _entries(_MAIN))
SOUGHT_CONSTITUENTS = tuple(entry[0] for entry in _SOUGHT)
SEASONS = tuple(entry[0] for entry in _entries(_SEASONS))
USUAL_SIZE = np.array([int(entry[2]) / 1000 for entry in _SOUGHT])  # of each sought constituent
CYCLES_PER_DAY = {
    name: sum(int(n) * rate for n, rate in zip(numbers.split(","), _RATES, strict=False))
    for name, numbers, *_ in _SOUGHT + _entries(_OTHERS)
}
