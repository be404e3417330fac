"""Showing episodes. `account.Episode` holds what is known so far; `text` and `picture` read it alone.

They are imported with the first frame, so that an environment that shows nothing starts quickly.
"""

import sys
import time
import warnings
from typing import Any

from gymnasium.error import ResetNeeded

from contract_env.common.checks import choice
from contract_env.envs.engine.core import Engine

MODES = ["ansi", "rgb_array", "human"]


def _open_window() -> Any:
    """A Tk label that fills a new window, or False."""
    try:
        import tkinter

        root = tkinter.Tk()
    except Exception as error:  # There is no tkinter, or it finds no display.
        warnings.warn(
            f'render_mode="human" cannot open a window ({error}), so it prints the episodes instead; '
            'for pictures without a display use render_mode="rgb_array"',
            stacklevel=2,
        )
        return False
    root.title("contract-env")
    root.resizable(False, False)
    root.protocol("WM_DELETE_WINDOW", root.withdraw)
    label = tkinter.Label(root, borderwidth=0)
    label.pack()
    return label


class Viewer:
    """Renders the episodes of one engine. Its `metadata` is the environment's, whose `render_fps` may change.

    `"human"` shows the picture in a window, or prints the text if none can open. Once the user has closed
    the window, episodes go on unseen and at full speed.
    """

    _label: Any = None
    _shown, _started = 0.0, False

    def __init__(self, engine: Engine, mode: str, metadata: dict[str, Any]) -> None:
        from contract_env.envs.rendering.account import Recorder

        self._engine, self.mode, self._metadata = engine, choice("render_mode", mode, MODES), metadata
        self._recorder = Recorder()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_label": None}

    def before_step(self) -> None:
        self._recorder.record(self._engine)

    def changed(self) -> None:
        """Call after each reset and step."""
        self._started = True
        if self.mode == "human":
            self.render(0)

    def render(self, row: int) -> Any:
        from contract_env.common.printable import plain
        from contract_env.envs.rendering.text import as_text, headline

        if not self._started:
            raise ResetNeeded("call reset before render")
        episode = self._recorder.account(self._engine, row)
        if self.mode == "ansi":
            return as_text(episode)
        if self.mode == "human" and self._label is None:
            self._label = _open_window()
        if self._label is False:
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            text = (
                as_text(episode, encoding=encoding) if episode.ending else plain(headline(episode), encoding)
            )
            print(text, flush=True)
        elif self.mode == "rgb_array" or self._label.master.state() != "withdrawn":
            from contract_env.envs.rendering.picture import as_picture

            if self.mode == "rgb_array":
                return as_picture(episode)
            self._show(as_picture(episode))
        return None

    def _show(self, pixels: Any) -> None:
        import tkinter

        data = f"P6 {pixels.shape[1]} {len(pixels)} 255 ".encode() + pixels.tobytes()
        time.sleep(max(0.0, self._shown + 1 / self._metadata["render_fps"] - time.monotonic()))
        # Tk forgets an image that Python no longer holds.
        self._label["image"] = self._label.image = tkinter.PhotoImage(master=self._label, data=data)
        self._label.update()
        self._shown = time.monotonic()

    def close(self) -> None:
        if self._label:
            self._label.master.destroy()
        self._label = None
