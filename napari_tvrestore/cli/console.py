"""Lines for the terminal."""

import sys


def say(text: str) -> None:
    """Write one line to standard error, above any progress bar."""
    bars = sys.modules.get("tqdm")
    if bars is None:
        print(printable(text), file=sys.stderr)
    else:
        bars.tqdm.write(printable(text), file=sys.stderr)


def printable(text: str) -> str:
    """`text` with escapes for what a terminal would obey, such as a line end in a file's name."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
