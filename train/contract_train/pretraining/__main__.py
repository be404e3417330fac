"""`python -m contract_train.pretraining CONFIG --out FOLDER` trains an agent like `pretrained`."""

import argparse
import sys
from functools import partial
from pathlib import Path

from contract_env.common import require
from contract_env.errors import InputError
from contract_env.storage import read_document, validate
from contract_train.pretraining.config import PretrainingConfig
from contract_train.runs.folders import check_free


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m contract_train.pretraining", description="Train one agent for all."
    )
    parser.add_argument("config", help="such as configs/pretrained.yaml")
    parser.add_argument("--out", required=True, type=Path, help="a new folder, for agent.npz and its record")
    given = parser.parse_args(arguments)
    try:
        config = validate(PretrainingConfig, read_document(given.config), given.config)
        check_free(given.out)
        require("train")
        from contract_train.pretraining.pretraining import pretrain

        pretrain(config, given.out, partial(print, flush=True))
    except InputError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
