"""Install the project into .venv and run `tvrestore demo`, to which arguments are passed."""

import subprocess
import sys

from bootstrap import PYTHON, QT_PACKAGES, has_display, install_debian_packages, install_project

if __name__ == "__main__":
    install_project("qt")
    if has_display():
        install_debian_packages(QT_PACKAGES)
    sys.exit(subprocess.call([PYTHON, "-m", "napari_tvrestore", "demo", *sys.argv[1:]]))
