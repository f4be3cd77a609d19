"""Summaries, tables, figures and pages: a pure function of stores."""
