"""Instances, and their files, importers, generators and constructions."""
