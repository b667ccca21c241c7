"""The check of one design on fresh runs: where they go, how they are made and kept, and what they prove."""
