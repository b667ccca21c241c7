"""The algorithm: the one loop, the parts that it runs with, and the presets that choose them."""
