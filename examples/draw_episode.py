"""Draw one episode of a myopic policy as a GIF: python examples/draw_episode.py docs/images/episode.gif"""

import sys

import gymnasium
from PIL import Image

import contract_env as ce

GAIN, BREAK_EVEN, PASS = ce.FEATURES.index("gain"), 2, 0

env = gymnasium.make("OnlineContract-Coverage50-v0", render_mode="rgb_array")
(observation, _), over = env.reset(seed=0), False
frames = [env.render()]
while not over:
    observation, _, over, _, _ = env.step(BREAK_EVEN if observation[GAIN] > 0 else PASS)
    frames.append(env.render())

# The loop starts at the ending, for viewers that show a single frame.
last, *others = (Image.fromarray(frame) for frame in (frames[-1], *frames[:-1]))
with open(sys.argv[1], "xb") as file:
    last.save(file, "GIF", save_all=True, append_images=others, duration=[4000] + [450] * len(others), loop=0)
