"""The paper's claims as checks. `reproduce` runs them all, and keeps the rows and the plots."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from contract_baselines.paper.claims import bounds, gaps, knapsack, lemmas, submodular
from contract_baselines.paper.claims.claim import Claim
from contract_baselines.paper.claims.plots import PLOTS
from contract_env.common import Progress, reporting, track, whole
from contract_env.errors import InputError
from contract_env.storage import check_writable, write_bytes, write_json

FORMAT = 1
ROWS = "claims.json"
CHECKS = (*bounds.CHECKS, *lemmas.CHECKS, *submodular.CHECKS, *knapsack.CHECKS, *gaps.CHECKS)
"""Each takes a seed, and yields some rows."""


@dataclass(frozen=True)
class Report:
    """What `reproduce` found.

    Attributes:
        seed: The seed of the instances and the episodes.
        claims: A row for each claim.
    """

    seed: int
    claims: list[Claim]

    @property
    def failed(self) -> list[Claim]:
        """The rows that do not hold."""
        return [claim for claim in self.claims if not claim.holds]

    def to_dict(self) -> dict[str, Any]:
        """The contents of `claims.json`."""
        return {"format": FORMAT, **asdict(self)}


def reproduce(
    out: Path | None = None, *, seed: int = 0, overwrite: bool = False, progress: Progress | None = None
) -> Report:
    """Check the paper's claims, on instances of its own in which the principal knows the costs.

    Args:
        out: A folder for `claims.json` and the two plots. By default nothing is written.
        seed: The seed of the generated instances and of the episodes.
        overwrite: Whether to replace those files if they exist.
        progress: Called along the way as `progress(label, done, total)`.

    Returns:
        A row for each claim, with the paper's figure, ours and the verdict.

    Raises:
        InputError: If a file is in the way, or the seed is not a whole number.
    """
    seed = whole("seed", seed)
    if out is not None:
        if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
            raise InputError(f"{out}: a file is in the way; name a folder")
        for name in (ROWS, *PLOTS):
            check_writable(out / name, overwrite=overwrite)
    with reporting(progress):
        claims = [claim for check in track(CHECKS, "claims") for claim in check(seed)]
    report = Report(seed, claims)
    if out is not None:
        write_json(out / ROWS, report.to_dict(), overwrite=overwrite)
        for name, plot in PLOTS.items():
            write_bytes(out / name, plot(seed), overwrite=overwrite)
    return report
