"""``tvrestore demo``."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Write a figure there, even if napari could open."
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=text)


def run(args: argparse.Namespace) -> int:
    from ..demo import run_demo

    return run_demo(args.output)
