#!/usr/bin/env python3
"""A cantilever. It reads its dimensions and its load from standard input."""

import sys

width, height, load, span, density = map(float, sys.stdin.read().split())
print("mass =", 1e-9 * density * span * width * height)
print("moment =", load * span)
print("modulus =", width * height**2 / 6)
