"""Videos and windows."""

import shutil

import gymnasium
import numpy as np
import pytest
from moviepy import VideoFileClip
from PIL import Image

import contract_env as ce

ID = "OnlineContract-Coverage8-v0"
WINDOW = f"""
import time, warnings
import numpy as np
from PIL import ImageGrab
import contract_env as ce

warnings.simplefilter("error", UserWarning)
shown, drawn = (ce.OnlineContractEnv({ID!r}, render_mode=mode) for mode in ("human", "rgb_array"))
for env in (shown, drawn):
    env.reset(seed=0)
    env.step(2)
shown.render()
time.sleep(0.5)
assert np.array_equal(np.asarray(ImageGrab.grab((0, 0, 960, 544)))[..., :3], drawn.render())
shown.close()
"""


def video(folder):
    (path,) = folder.glob("*.mp4")
    with VideoFileClip(path) as clip:
        return list(clip.iter_frames())


def test_record_video(tmp_path):
    env = gymnasium.wrappers.RecordVideo(gymnasium.make(ID, render_mode="rgb_array"), tmp_path / "videos")
    env.reset(options={"active": [1, 3, 4]})
    for _ in range(3):
        env.step(2)
    last = env.unwrapped.render()
    env.close()
    frames = video(tmp_path / "videos")
    assert len(frames) == 4
    assert np.abs(frames[-1].astype(int) - last).mean() < 3


def test_record_video_of_the_vector_environment(tmp_path):
    envs = ce.OnlineContractVectorEnv(2, ID, render_mode="rgb_array")
    envs = gymnasium.wrappers.vector.RecordVideo(envs, tmp_path / "videos")
    envs.reset(options={"active": [1, 3, 4]})
    for _ in range(3):
        envs.step(np.array([2, 0]))
    envs.close()
    assert video(tmp_path / "videos")[0].size == 2 * 544 * 960 * 3


def test_the_readmes_picture(run_python, examples, tmp_path):
    run_python(examples / "draw_episode.py", "episode.gif")
    with (
        Image.open(tmp_path / "episode.gif") as new,
        Image.open(examples.parent / "docs/images/episode.gif") as kept,
    ):
        assert (new.size, new.n_frames) == (kept.size, kept.n_frames)


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_the_window_shows_the_picture(run_python):
    pytest.importorskip("tkinter")
    run_python("-c", WINDOW, prefix=["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1024x600x24"])
