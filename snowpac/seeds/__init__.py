"""Seed policies: which evaluations share their random numbers."""

from snowpac.seeds.base import FreshSeeds, SeedPolicy
from snowpac.seeds.shared import SharedSeeds

__all__ = ["FreshSeeds", "SeedPolicy", "SharedSeeds"]
