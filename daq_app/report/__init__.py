"""Hands results on: PDF reports, figures, spreadsheets and AGS4."""
