"""Calls the black box: in this process or on an executor, whole or in parts, under one policy for failures."""
