# `make test-versions`: the compiled code and the environments, on the oldest and the newest versions of numba, NumPy
# and Gymnasium that pyproject.toml allows. Include this from a Makefile that sets PYTHON and runs in the repository's root.

ON_EACH_VERSION := tests/contract_env/native tests/contract_env/rewards tests/contract_env/test_frozen.py \
	tests/contract_env/test_released_episodes.py tests/contract_env/solvers/test_against_brute_force.py \
	tests/contract_env/envs/test_vector.py tests/contract_env/envs/test_registered.py \
	tests/baselines/evaluation/test_comparing.py

.PHONY: test-versions
test-versions:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --constraint tests/versions/oldest.txt --editable . pytest hypothesis
	.venv-oldest/bin/python -m pytest $(ON_EACH_VERSION)
	$(PYTHON) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --upgrade numba numpy gymnasium --editable . pytest hypothesis
	.venv-newest/bin/python -m pytest $(ON_EACH_VERSION)
