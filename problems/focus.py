"""A stand-in for an instrument: it reads a line of JSON, and answers with a noisy signal."""

import json
import math
import random
import sys

noise = random.Random(0)
for line in sys.stdin:
    point = json.loads(line)
    blur = ((point["focus"] - 160) / 90) ** 2 + ((point["tilt"] + 0.004) / 0.015) ** 2
    print(math.exp(-blur) + noise.gauss(0, 0.01), flush=True)
