"""A scripted napari session: restore a stack, compare two penalties, and save the recipe.

It writes recipe.json and convergence.png into the current folder. Pass --stay to keep the
viewer open at the end.
"""

import sys

import napari
import numpy as np

from napari_tvrestore.gui import restore_layer

viewer = napari.Viewer()
(nuclei,) = viewer.open_sample("napari-tvrestore", "stack")

# Everything automatic. The axes and the voxel size come from the layer.
restored = restore_layer(viewer, nuclei)
recipe = restored.metadata["recipe"]
print(recipe.noise.describe())
print(restored.metadata["status"])
recipe.save("recipe.json")

# One plane under plain TV, in the background: the script could do other work meanwhile.
job = restore_layer(viewer, nuclei, penalty="tv", region=np.s_[13], wait=False)
job.wait().name = "plane 13, TV"

# The widget's controls can be set from a script, to leave it ready for the user.
_, widget = viewer.window.add_plugin_dock_widget("napari-tvrestore", "Restore")
widget.image.value = nuclei
widget.strength.value = 1.5

viewer.window.dock_widgets["Convergence"].export("convergence.png")

if "--stay" in sys.argv:
    napari.run()
else:
    viewer.close()
