"""Start-up, against CartPole's."""

from functools import partial

from timing import alternated, python, seconds, table

FIRST_STEP = "import gymnasium; env = gymnasium.make({!r}); env.reset(); env.step(1)"
HELP = "import sys; from contract_cli.main import main; sys.argv[1:] = ['--help']; main()"


def start_up() -> str:
    ours = FIRST_STEP.format("contract_env:OnlineContract-v0")
    codes = (HELP, ours, FIRST_STEP.format("CartPole-v1"))
    helped, warm, peer = alternated(*(partial(seconds, partial(python, code)) for code in codes))
    rows = {
        "`contract-env --help`": helped,
        "Our first step, once compiled": warm,
        "CartPole's first step": peer,
    }
    header = ["From starting Python to", "Seconds", "Ratio to CartPole"]
    return table(header, ([name, f"{taken:.2f}", f"{taken / peer:.1f}"] for name, taken in rows.items()))
