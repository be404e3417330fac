import doctest

import pytest

from contract_env.instances import generators, instance, sources
from contract_env.solvers import equilibria
from contract_env.solvers.online import bound, optimum
from contract_env.solvers.prophets import optimum as prophets


@pytest.mark.parametrize("module", [generators, instance, sources, equilibria, bound, optimum, prophets])
def test_the_examples_in_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert (failed, tried > 0) == (0, True)
