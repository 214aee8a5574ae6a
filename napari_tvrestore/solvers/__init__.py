"""The solvers' settings classes, for ``restore(image, solver=...)``."""
