"""The MRI field's file formats. docs/mri-formats.md describes what is read and written."""
