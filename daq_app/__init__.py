"""The Triax application: engine, record, importers, analysis, window and command line."""

__version__ = "0.1.0"
