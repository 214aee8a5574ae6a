"""``python -m napari_tvrestore`` is the ``tvrestore`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
