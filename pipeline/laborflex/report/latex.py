"""Pooled estimates as a LaTeX table that needs no packages."""

import polars as pl

from laborflex.errors import InputError

_ESCAPES = {ord(mark): f"\\{mark}" for mark in "&%$#_{}"} | {
    ord(mark): f"\\text{name}{{}}"
    for mark, name in {
        "\\": "backslash",
        "~": "asciitilde",
        "^": "asciicircum",
        "<": "less",
        ">": "greater",
        "|": "bar",
    }.items()
}


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def estimates_as_latex(name: str, table: pl.LazyFrame, caveats: list[str]) -> str:
    if not name.endswith(".estimates"):
        raise InputError(
            f"{name} cannot be written as LaTeX: only a model's estimates can.\n"
            "Export it as .csv, .dta or .parquet."
        )
    pooled = table.filter(level="pooled").collect()
    units = pooled["unit"].unique(maintain_order=True).to_list()
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\begin{{tabular}}{{l{'c' * len(units)}}}",
        r"\hline",
        _row("", [escape(unit) for unit in units]),
        r"\hline",
    ]
    for (term,), rows in pooled.group_by("term", maintain_order=True):
        cells = [_cells(*row) for row in rows.select("estimate", "std_error", "held").iter_rows()]
        lines.append(_row(escape(term), [estimate for estimate, _ in cells]))
        lines.append(_row("", [error for _, error in cells]))
    notes = ["Pooled estimates, with standard errors in parentheses.", *caveats]
    lines += [
        r"\hline",
        r"\end{tabular}",
        rf"\par\smallskip{{\footnotesize {escape(' '.join(notes))}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _cells(estimate: float | None, std_error: float | None, held: str | None) -> tuple[str, str]:
    if held:
        return f"at {held} bound", ""
    value = "--" if estimate is None else f"${estimate:.4f}$"
    return value, "" if std_error is None else f"$({std_error:.4f})$"


def _row(label: str, cells: list[str]) -> str:
    return " & ".join([label, *cells]) + r" \\"
