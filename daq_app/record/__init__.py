"""The record of a test: its journal while it runs, and one HDF5 file for good."""
