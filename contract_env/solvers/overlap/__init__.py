"""What coverage rewards allow beyond other submodular ones: independent parts, and a bound on overlaps."""
