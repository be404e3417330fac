"""What the single environment, the vector environment and the SB3 adapter have in common."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import logger
from gymnasium.envs import registration

from contract_env.common.frozen import FrozenError
from contract_env.common.numerics import BoolArray, IntArray
from contract_env.envs.engine.arrivals import Arrivals
from contract_env.envs.engine.core import Engine
from contract_env.envs.options import Playlist, ResetOptions
from contract_env.envs.rendering import MODES, render_metadata, viewer_for
from contract_env.envs.seeding import Seeded
from contract_env.envs.settings import Settings
from contract_env.specs import EnvSpec

if TYPE_CHECKING:
    from contract_env.envs.rendering.viewer import Viewer

DRAWN = -1
"""The `realisation` of an episode that comes from no list."""
KEYWORDS = ("parameters", "resample", *(field.name for field in fields(Settings)))


def refusal_to_change(name: str) -> FrozenError:
    if name == "instance":
        return FrozenError('instance: it changes between episodes only, by reset(options={"instance": ...})')
    return FrozenError(
        f"{name}: an environment keeps the settings that it was made with; "
        'make another, as in gymnasium.make(env.spec, order="random")'
    )


def _fixed(name: str) -> property:
    """A keyword that was given when the environment was made. To assign it would change nothing."""

    def refuse(env: object, _: object) -> None:
        raise refusal_to_change(name)

    return property(lambda env: getattr(env.engine.settings, name), refuse)


class BaseEnv(Seeded):
    """Holds an engine, and begins its episodes as the options of `reset` ask."""

    metadata: dict[str, Any] = render_metadata()
    _viewer: "Viewer | None" = None
    _render_mode: str | None = None
    _spec: registration.EnvSpec | None = None
    _generation = 0
    """How many forks lie between this and an environment that was made."""

    def _set_up(self, engine: Engine, render_mode: str | None) -> None:
        self._viewer = self._render_mode = None
        self.engine, self.metadata, self.render_mode = engine, render_metadata(), render_mode
        self._uniform = engine.settings.info == "uniform"
        self._playlists: dict[int, Playlist] = {}
        self._turns = np.array([DRAWN] * engine.count)

    @property
    def settings(self) -> Settings:
        """The settings that the environment was made with. They cannot be changed."""
        return self.engine.settings

    @settings.setter
    def settings(self, _: object) -> None:
        raise refusal_to_change("settings")

    @property
    def spec(self) -> registration.EnvSpec | None:
        """How to make the environment again, if it came from Gymnasium's `make` or `make_vec`."""
        return self._spec

    @spec.setter
    def spec(self, spec: registration.EnvSpec | None) -> None:
        self._spec = EnvSpec.of(spec) if type(spec) is registration.EnvSpec else spec

    @property
    def render_mode(self) -> str | None:
        """`"ansi"`, `"rgb_array"`, `"human"` or None. After a change, reset before rendering."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if not isinstance(mode, str | None) or mode != self._render_mode:
            viewer = viewer_for(self.engine, mode, self.metadata)
            self._close_window()
            self._viewer, self._render_mode = viewer, mode

    def _frame(self, row: int) -> Any:
        if self._viewer:
            return self._viewer.render(row)
        logger.warn(f"nothing to render: make the environment with a render_mode of {', '.join(MODES)}")
        return None

    def _close_window(self) -> None:
        if self._viewer:
            self._viewer.close()

    def _begin(
        self, which: BoolArray | None = None, request: ResetOptions | None = None, stepping: bool = False
    ) -> None:
        """Begin episodes in the flagged lanes: as requested, or else from their lists, or else drawn."""
        engine, replays = self.engine, {}
        if request is not None:
            if request.sources:
                engine.set_sources(request.sources)
                self._drop_playlists(request.sources)
            self._playlists |= request.playlists
            replays = request.replays
        if self._playlists:
            for lane in np.flatnonzero(engine.everyone if which is None else which).tolist():
                self._turns[lane], playlist = DRAWN, self._playlists.get(lane)
                if playlist and lane not in replays and playlist.taken < len(playlist.replays):
                    self._turns[lane], replays[lane] = playlist.taken, playlist.replays[playlist.taken]
                    playlist.taken += 1
        engine.begin(which, None, None, replays, stepping)

    def _drop_playlists(self, lanes: Any) -> None:
        for lane in lanes if self._playlists else ():
            self._playlists.pop(lane, None)
            self._turns[lane] = DRAWN

    def _columns(self) -> dict[str, Any]:
        """The `info` of the present step but for how an episode ended, in new arrays with a row a lane."""
        engine = self.engine
        columns: dict[str, Any] = {"agent": engine.agents.copy()}
        if self._uniform:
            arrivals = Arrivals(engine)
            columns["action_mask"] = engine.allowed().view(np.int8)
            columns["utility"] = engine.returns.copy()
            columns["spent"], columns["hired"] = arrivals.spent.copy(), arrivals.hired_count.copy()
        if self._uniform or self._playlists:
            columns["realisation"] = self._turns.copy()
        return columns

    def _infos(self, rows: IntArray | slice = slice(None)) -> list[dict[str, Any]]:
        """`_columns`, as a dict for each of some lanes."""
        columns = self._columns()
        values = (column[rows].tolist() if column.ndim == 1 else column[rows] for column in columns.values())
        return [dict(zip(columns, own, strict=True)) for own in zip(*values, strict=True)]


for _name in KEYWORDS:
    setattr(BaseEnv, _name, _fixed(_name))
