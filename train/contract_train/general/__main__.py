"""`python -m contract_train.general` is `python -m contract_train.pretraining`."""

from contract_train.pretraining.__main__ import main

main()
