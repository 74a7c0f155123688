"""Files: our own HDF5 format and safe writing."""
