# `make test-integrations`: the examples for other RL libraries, with the real libraries.
# Include this from a Makefile that sets PYTHON and runs in the repository's root.

.PHONY: test-integrations test-libraries test-rllib
test-integrations: test-libraries test-rllib

test-libraries: .venv-libraries/installed
	.venv-libraries/bin/python -m pytest tests/integrations/test_libraries.py tests/integrations/test_display.py

# RLlib brings the oldest Gymnasium that we declare, so the environment's tests run here too.
test-rllib: .venv-rllib/installed
	.venv-rllib/bin/python -m pytest tests/integrations/test_rllib.py tests/integrations/test_ray_sweep.py tests/contract_env/envs tests/contract_env/test_registration.py tests/baselines/learned

# torch goes first and alone, so that no library gets to choose its build.
.venv-libraries/installed .venv-rllib/installed: .venv-%/installed: tests/integrations/requirements-%.txt pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $$(grep '^torch==' $<)
	$(@D)/bin/python -m pip install --quiet --requirement $< --editable .
	touch $@
