"""Write a run's agent as a file that other programs load: an SB3 zip, or an ONNX graph."""

import io
import json
import os
import warnings
from dataclasses import asdict
from pathlib import Path

from contract_env.common import require
from contract_env.errors import InputError
from contract_env.storage import InputWarning, check_writable, write_bytes
from contract_train.runs.run import Run
from contract_train.sb3.agents import load_agent

FORMAT = 1
ATTRIBUTE = "contract_env"
"""Of an exported model, and in an ONNX file's metadata: the format, the settings and what it needs."""


def export(
    run: str | os.PathLike[str] | Run, out: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write the agent of a run for use without this package.

    A `.zip` loads with the `load` of its SB3 class, and the model's `contract_env["settings"]` holds the
    keywords of its environment. If its network is one that only this package defines, a warning says so. An
    `.onnx` file maps a batch of `observations`, and for MaskablePPO `action_masks`, to `actions`.

    Args:
        run: A finished run, or its folder.
        out: The file to write, whose name ends in `.zip` or `.onnx`.
        overwrite: Replace the file if it exists.

    Returns:
        The path of the file.

    Raises:
        InputError: The run is unfinished or damaged, the file exists or has another ending, or an extra is
            missing: `train`, and `onnx` for that format.
    """
    suffix, run = Path(out).suffix.lower(), run if isinstance(run, Run) else Run(Path(run).expanduser())
    if suffix not in (".zip", ".onnx"):
        raise InputError(f"{out}: the name must end in .zip or .onnx")
    check_writable(out, overwrite=overwrite)
    agent = load_agent(run.folder)
    about = {"format": FORMAT, "settings": asdict(run.config().settings), "needs": None}
    about |= {"taught": agent.taught, "fingerprints": run.manifest().fingerprints}
    if suffix == ".onnx":
        require("onnx")
        from contract_train.sb3.converting import onnx_graph

        data = onnx_graph(agent.model, {ATTRIBUTE: json.dumps(about)})
    else:
        from contract_train.sb3.converting import plain_model

        model, file = plain_model(run, agent.model), io.BytesIO()
        if (home := type(model.policy).__module__).startswith("contract_"):
            about["needs"] = f"contract-env with its train extra, for {home}.{type(model.policy).__name__}"
            warnings.warn(
                f"{out}: loading it needs {about['needs']}; an .onnx file does not", InputWarning, 2
            )
        setattr(model, ATTRIBUTE, json.loads(json.dumps(about)))
        model.save(file)
        data = file.getvalue()
    write_bytes(out, data, overwrite=overwrite)
    return Path(out).expanduser()
