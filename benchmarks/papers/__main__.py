"""Rerun the papers' experiments on stand-in images, and print paper and product side by side."""

import argparse
import warnings
from importlib import import_module

import napari_tvrestore as tvr

EXPERIMENTS = (
    "chan-golub-mulet",
    "neri-hintermuller",
    "chan-chan-zhou",
    "karkkainen",
    "arandiga",
    "newton-speed",
)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "papers", nargs="*", metavar="PAPER", help=f"of {', '.join(EXPERIMENTS)}; by default all"
    )
    papers = parser.parse_args().papers or EXPERIMENTS
    for paper in papers:
        if paper not in EXPERIMENTS:
            parser.error(f"unknown paper {paper!r}; choose from {', '.join(EXPERIMENTS)}")
    warnings.simplefilter("ignore", tvr.RestoreWarning)  # the tables give the statuses
    for paper in papers:
        print(f"## {paper}\n", flush=True)
        import_module(f".{paper.replace('-', '_')}", __package__).main()


if __name__ == "__main__":
    main()
