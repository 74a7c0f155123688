"""Acquisitions as pictures, for notebooks and figures."""
