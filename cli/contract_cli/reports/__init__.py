"""The report of a run, a sweep or an evaluation: a page, a figure and tables.

Everything here reads a summary: a dict whose `instances` are results as `evaluate --json` prints them, each
with the `runs` that were trained on it, and perhaps the `profiles` of its policies' offers.
"""
