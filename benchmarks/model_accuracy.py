"""The accuracy tables of the market page."""

import numpy as np

from laborflex.models.market.matching import Conditions, Matching
from laborflex.models.market.simulator import simulate
from measuring import show
from support.market_paper import TABLE_6, TABLE_7, manhattan

MILES = 2.56


def market():
    (streets, effort), rows = manhattan(), []
    for passengers, cabs, *theirs in TABLE_7:
        ours = simulate(
            streets, cabs, passengers, MILES, 12, dispatch=False, effort=20 * effort, seed=[0]
        )
        rows.append(
            {"passengers": f"{passengers:,.0f}", "cabs": f"{cabs:,.0f}"}
            | {
                name: f"{mine:,.{digits}f} ({other:,.{digits}f})"
                for name, mine, other, digits in zip(
                    ours._fields, ours, theirs, (2, 2, 0), strict=True
                )
            }
        )
    show("Table 7, with the paper's figures in parentheses", rows)
    cabs, theirs, search, their_waits, mph = TABLE_6.T
    ours, waits, _ = Matching(streets, False, effort, 0).invert(
        Conditions(cabs, np.full(24, MILES), mph), search
    )
    rows = [
        {
            "hour": hour,
            "passengers": f"{ours[hour]:,.0f}",
            "Table 6": f"{theirs[hour]:,.0f}",
            "difference": f"{ours[hour] / theirs[hour] - 1:+.0%}",
            "wait": f"{waits[hour]:.1f}",
            "Table 6's wait": f"{their_waits[hour]:.1f}",
        }
        for hour in range(24)
    ]
    show(f"Recovered from Table 6; correlation {np.corrcoef(ours, theirs)[0, 1]:.3f}", rows)


if __name__ == "__main__":
    market()
