"""The parts put together: the one loop, its ask/tell form, the presets and the result."""
