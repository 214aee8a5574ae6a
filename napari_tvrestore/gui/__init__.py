"""The napari widgets: the only part of the package that imports napari, magicgui or Qt."""
