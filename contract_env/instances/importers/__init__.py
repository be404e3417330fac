"""Instances from files in other formats, one format to a module. `convert.import_instance` is the way in."""
