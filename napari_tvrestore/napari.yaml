name: napari-tvrestore
display_name: TV Restore
