"""Runs an external program as a black box: its input files, its process and its folder."""
