"""Recompute the papers' tables: a summary on the terminal, and every cell in a Markdown file."""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd

import bayes_ssr as ssr
from papers import khorshidian_taheri, rao, rostami, saber_khorshidian


def recompute(replicates: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        # At n = 5 a bound can leave no data. The papers skip those replicates, and so do we.
        warnings.filterwarnings("ignore", ".* fits gave no answer", ssr.FitWarning)
        papers = (saber_khorshidian, khorshidian_taheri, rostami, rao)
        cells = [cell for paper in papers for cell in paper.cells(replicates)]
    return pd.DataFrame(
        {
            "table": cell.table,
            "cell": cell.label,
            "printed": float(cell.printed),
            "ours": float(cell.ours),
            "verdict": cell.verdict,
            "erratum": "" if cell.verdict == "agrees" else cell.erratum,
            "their procedure": float("nan" if cell.verdict == "agrees" else cell.by_erratum),
        }
        for cell in cells
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3_000)
    parser.add_argument("--output", type=Path, default=Path("output/papers.md"))
    options = parser.parse_args()
    cells = recompute(options.replicates)
    sections = (
        f"## {name}\n\n{ssr.display.to_markdown(table.drop(columns='table'))}"
        for name, table in cells.groupby("table", sort=False)
    )
    options.output.parent.mkdir(parents=True, exist_ok=True)
    options.output.write_text(
        "\n".join(["# The papers' numbers beside ours\n", *sections]), "utf-8"
    )
    print(pd.crosstab(cells["table"], cells["verdict"]).to_string())
    print(f"\nEvery cell is in {options.output}; docs/errata.md explains the differences.")
    sys.exit(int((cells["verdict"] == "UNEXPLAINED").any()))


if __name__ == "__main__":
    main()
