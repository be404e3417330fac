"""What an environment with a render mode holds. Libraries for drawing load with the first frame."""

from typing import TYPE_CHECKING, Any

from gymnasium.error import ResetNeeded

from contract_env.common.checks import choice
from contract_env.envs.engine.core import Engine
from contract_env.envs.rendering import MODES
from contract_env.envs.rendering.account import Recorder

if TYPE_CHECKING:
    from contract_env.envs.rendering.window import Window


class Viewer:
    """Renders the lanes of one engine. Its `metadata` is the environment's, whose `render_fps` may change."""

    def __init__(self, engine: Engine, mode: str, metadata: dict[str, Any]) -> None:
        self._engine, self._mode, self._metadata = engine, choice("render_mode", mode, MODES), metadata
        self._recorder, self._started = Recorder(engine), False
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def before_step(self) -> None:
        self._recorder.record(self._engine)

    def changed(self) -> None:
        """Call after each reset and step."""
        self._started = True
        if self._mode == "human":
            self.render(0)

    def render(self, row: int) -> Any:
        if not self._started:
            raise ResetNeeded("call reset before render")
        episode = self._recorder.account(self._engine, row)
        if self._mode == "ansi":
            from contract_env.envs.rendering.text import as_text

            return as_text(episode)
        if self._mode == "rgb_array":
            from contract_env.envs.rendering.picture import as_picture

            return as_picture(episode)
        from contract_env.envs.rendering.window import Window

        self._window = self._window or Window()
        self._window.show(episode, self._metadata["render_fps"])
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._window = None
