"""Run the benchmarks, or those named, and print a Markdown table. Status 1 for a missed target."""

import argparse
import os
import sys
from importlib import import_module

# Those that measure memory go first: a child process starts with its parent's peak on record.
NAMES = (
    "large_data",
    "limit_states",
    "first_answers",
    "reports",
    "known",
    "posteriors",
    "regressions",
    "records",
    "simulations",
    "searches",
    "files",
    "many_parts",
    "wear",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    os.environ.update(TQDM_DISABLE="1", MPLBACKEND="Agg")
    print("| Task | bayes_ssr | Peer | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    all_met = True
    for name in names:
        for *cells, is_met in import_module(f"benchmarks.{name}").rows():
            print(f"| {' | '.join(cells)}{'' if is_met else ' (MISSED)'} |", flush=True)
            all_met &= is_met
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
