"""Cells, headers and numbers, and the containers that hold them."""
