"""A cantilever under a random load. It reads its settings from standard input and prints a table."""

import random
import sys

width, height, seed, count = map(float, sys.stdin.read().split())
random.seed(int(seed))
print("mass stress")
for _ in range(int(count)):
    print(7.85e-3 * width * height + random.gauss(0, 0.1), 6000 * random.gauss(5000, 500) / (width * height**2))
