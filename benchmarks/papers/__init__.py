"""The experiments of the five papers, on stand-in images."""
