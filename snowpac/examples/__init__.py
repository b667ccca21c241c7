"""Worked examples. Each runs as `python -m snowpac.examples.<name>`."""
