# `make test-versions`: tests on the oldest version of every dependency that pyproject.toml allows, and on the newest.
# `OLDEST=.` leaves out the extras, whose oldest torch is about 3 GB. Include this from a Makefile that sets PYTHON and runs in the repository's root.

ON_EACH_VERSION := tests/contract_env/native tests/contract_env/rewards tests/contract_env/test_frozen.py \
	tests/contract_env/test_released_episodes.py tests/contract_env/solvers/test_against_brute_force.py \
	tests/contract_env/envs/test_vector.py tests/contract_env/envs/test_registered.py \
	tests/baselines/evaluation/test_comparing.py tests/contract_env/importers tests/contract_env/storage \
	tests/cli/test_advise.py tests/cli/test_commands.py
OLDEST ?= .[train,minari,onnx]
WITH_EXTRAS := tests/train/test_exporting.py tests/train/test_zips.py tests/baselines/datasets

.PHONY: test-versions
test-versions:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --constraint tests/versions/oldest.txt --editable "$(OLDEST)" pytest hypothesis pyyaml
	.venv-oldest/bin/python -m pytest $(ON_EACH_VERSION) $(if $(findstring [,$(OLDEST)),$(WITH_EXTRAS))
	$(PYTHON) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --upgrade numba numpy gymnasium --editable . pytest hypothesis pyyaml
	.venv-newest/bin/python -m pytest $(ON_EACH_VERSION)
