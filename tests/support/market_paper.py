"""Figures from the online appendix of Fréchette, Lizzeri and Salz (2019)."""

import numpy as np

from laborflex.config.layers import Layers
from laborflex.models.market.table_cache import areas_of, streets_of
from support import ROOT


def manhattan():
    """The map of the preset nyc-2013, and the effort for a cell of its table."""
    config = Layers().updated("nyc-2013", {}).config()
    return streets_of(areas_of(config, None), config), config.matching.effort


def _table(text):
    return np.array([line.split() for line in text.strip().splitlines()], dtype=float)


# By hour: cabs, passengers, search minutes, wait minutes, and mph in Manhattan.
TABLE_6 = _table("""
9188.2 28849.74 9.3 1.24 15.13
6997.4 18201.71 12.3 1.03 16.6
4351.2 10481.33 14.4 1.14 17.58
2744.3 6611.52 15.6 1.5 18.24
1875.7 4533.09 16.4 1.94 18.62
1652.1 4224.4 15.1 2.00 20.49
2208.0 6056.1 13.2 1.95 21.08
4699.1 14592.1 10.1 1.18 17.51
7541.5 27263.6 7.5 1.53 13.86
9081.8 36598.5 5.8 2.29 10.89
9824.1 36818.3 6.2 2.48 10.03
9903.3 31471.9 8.2 2.00 10.17
9722.8 28986.3 9.1 1.83 10.25
9775.4 31866.6 7.9 2.08 10.03
9650.0 31281.1 8.0 2.05 10.27
9745.5 32456.2 7.4 2.23 10.31
9204.7 33786.9 6.2 2.71 10.16
8072.0 29813.4 5.9 2.88 10.86
8726.0 39035.8 4.6 2.94 10.73
10320.8 45458.0 4.9 2.65 10.28
10872.3 45170.5 5.6 2.12 11.10
10767.6 40399.2 6.7 1.64 12.68
10457.3 37413.6 7.3 1.49 13.84
10027 34763.1 7.7 1.44 14.47
""")
# With eight areas: passengers, cabs, search minutes, wait minutes and matches.
TABLE_7 = _table("""
15000 4000 5.58 4.8 13201
15000 6000 11.84 1.74 14599
15000 9000 23.48 0.46 14826
25000 4000 2.18 8.68 16145
25000 6000 4.42 4.9 21014
25000 9000 9.73 1.7 23798
35000 4000 1.17 10.79 17251
35000 6000 2.35 7.41 23818
35000 9000 5.05 3.6 30234
""")
NEW_YORK = ROOT / "examples" / "new-york"
# The chances of stopping, by hour and by hours on shift from 1 to 14, and of starting.
TABLE_11 = np.loadtxt(NEW_YORK / "stopping.csv", delimiter=",", skiprows=1)[:, 2].reshape(24, 14)
TABLE_12 = np.loadtxt(NEW_YORK / "starting.csv", delimiter=",", skiprows=1)[:, 1]
# Changes in per cent, in the order of the columns of equilibrium.summary.
TABLE_13 = {
    "two_hail": [-32.49, -39.96, 52.03, -39.98, 37.0, -16.14, -27.83, -29.25],
    "two_dispatch": [-2.7, -9.65, 10.2, -3.54, 2.87, -1.41, -0.86, -3.22],
}
