"""Check every claim, and keep the rows and the plots."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from contract_baselines.paper.claims import (
    bounds,
    constants,
    guarantees,
    knapsacks,
    laminar_gap,
    lemmas,
    schemes,
    structure,
    xos_gap,
)
from contract_baselines.paper.claims.claim import Claim
from contract_baselines.paper.claims.plots import PLOTS
from contract_env.common import Progress, reporting, track, whole
from contract_env.errors import InputError
from contract_env.storage import check_writable, write_bytes, write_json

FORMAT = 1
ROWS = "claims.json"
PARTS = (bounds, constants, structure, lemmas, guarantees, knapsacks, schemes, laminar_gap, xos_gap)


@dataclass(frozen=True)
class Report:
    seed: int
    claims: list[Claim]

    @property
    def failed(self) -> list[Claim]:
        return [claim for claim in self.claims if not claim.holds]

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def reproduce(
    out: Path | None = None, *, seed: int = 0, overwrite: bool = False, progress: Progress | None = None
) -> Report:
    """Check the paper's claims. With `out`, write the rows and the two plots to that folder."""
    seed = whole("seed", seed)
    if out is not None:
        if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
            raise InputError(f"{out}: a file is in the way; name a folder")
        for name in (ROWS, *PLOTS):
            check_writable(out / name, overwrite=overwrite)
    with reporting(progress):
        claims = [claim for part in track(PARTS, "claims") for claim in part.claims(seed)]
    report = Report(seed, claims)
    if out is not None:
        write_json(out / ROWS, report.to_dict(), overwrite=overwrite)
        for name, plot in PLOTS.items():
            write_bytes(out / name, plot(seed), overwrite=overwrite)
    return report
