"""Showing episodes. An `Episode` holds what is known so far; text and pictures are made from it alone."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from contract_env.envs.engine.core import Engine
    from contract_env.envs.rendering.viewer import Viewer

MODES = ("ansi", "rgb_array", "human")


def render_metadata() -> dict[str, Any]:
    return {"render_modes": list(MODES), "render_fps": 4}


def viewer_for(engine: "Engine", mode: str | None, metadata: dict[str, Any]) -> "Viewer | None":
    """Without a render mode nothing is recorded, and nothing more is imported."""
    if mode is None:
        return None
    from contract_env.envs.rendering.viewer import Viewer

    return Viewer(engine, mode, metadata)
