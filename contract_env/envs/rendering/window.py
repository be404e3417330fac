"""`render_mode="human"`: the picture in a window, or the text in the terminal if no window can open."""

import sys
import time
import warnings
from typing import Any

from contract_env.common.printable import plain
from contract_env.envs.rendering.account import Episode
from contract_env.envs.rendering.text import as_text
from contract_env.envs.rendering.words import headline


def _open() -> Any:
    """A Tk label that fills a new window, or None."""
    try:
        import tkinter
    except ImportError:
        cause = "this Python has no tkinter"
    else:
        try:
            root = tkinter.Tk()
        except tkinter.TclError as error:
            cause = str(error)
        else:
            root.title("contract-env")
            root.resizable(False, False)
            root.protocol("WM_DELETE_WINDOW", root.withdraw)
            label = tkinter.Label(root, borderwidth=0)
            label.pack()
            return label
    warnings.warn(
        f'render_mode="human" cannot open a window ({cause}), so it prints the episodes instead; '
        'for pictures without a display use render_mode="rgb_array"',
        stacklevel=2,
    )
    return None


class Window:
    """Once the user has closed it, episodes go on unseen and at full speed."""

    def __init__(self) -> None:
        self._label, self._shown = _open(), 0.0

    def show(self, episode: Episode, frames_per_second: float) -> None:
        if self._label is None:
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            text = (
                as_text(episode, encoding=encoding) if episode.ending else plain(headline(episode), encoding)
            )
            print(text, flush=True)
        elif self._label.master.state() != "withdrawn":
            import tkinter

            from contract_env.envs.rendering.picture import HEIGHT, WIDTH, as_picture

            data = f"P6 {WIDTH} {HEIGHT} 255 ".encode() + as_picture(episode).tobytes()
            time.sleep(max(0.0, self._shown + 1 / frames_per_second - time.monotonic()))
            # Tk forgets an image that Python no longer holds.
            self._label["image"] = self._image = tkinter.PhotoImage(master=self._label, data=data)
            self._label.update()
            self._shown = time.monotonic()

    def close(self) -> None:
        if self._label is not None:
            self._label.master.destroy()
