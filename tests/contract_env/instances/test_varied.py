import numpy as np
import pytest

import contract_env as ce
from contract_env.instances.varied import SPLITS, VARIED_KINDS, Neighbourhoods, Varied, split_of


def adjacency(**fields):
    covers = Neighbourhoods(300, **fields).sample(0).reward.covers
    links = np.array([np.isin(range(300), cover) for cover in covers], float)
    assert (links == links.T).all()
    assert links.diagonal().all()
    return links - np.eye(300)


def test_each_field_of_a_graph_does_what_it_says():
    plain = {"hubs": 0, "closure": 0, "mixing": 1}
    links = adjacency(**plain)
    assert links.sum() / 300 == pytest.approx(6, abs=0.15)
    assert adjacency(**plain | {"hubs": 1.2}).sum(0).max() > 2 * links.sum(0).max()
    closed = adjacency(**plain | {"closure": 0.4})
    assert np.trace(closed @ closed @ closed) > 4 * np.trace(links @ links @ links)
    apart = adjacency(**plain | {"mixing": 0, "communities": 4, "degree": 16})
    assert (np.linalg.eigvalsh(np.diag(apart.sum(0)) - apart) < 1e-9).sum() == 4


def test_a_graph_may_have_one_node_or_no_edges():
    assert Neighbourhoods(1).sample(0).reward.covers == ((0,),)
    assert Neighbourhoods(3, degree=0).sample(0).reward.covers == ((0,), (1,), (2,))


@pytest.mark.parametrize("kind", VARIED_KINDS)
def test_an_instance_belongs_to_the_split_that_drew_it_and_repeats_with_its_seed(kind):
    for split in SPLITS:
        for seed, agents in enumerate((2, 3, 9)):
            varied = Varied(agents, kinds=[kind], split=split)
            instance = varied.sample(seed)
            assert (instance.n, split_of(instance.costs)) == (agents, split)
            assert instance.to_dict() == varied.sample(seed).to_dict()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Neighbourhoods(5, communities=6), "communities"),
        (lambda: Neighbourhoods(5, mixing=2), "mixing"),
        (lambda: Neighbourhoods(5, probabilities=(0.9, 0.1)), "probabilities"),
        (lambda: Varied(50, kinds=["table"]), "agents"),
        (lambda: Varied(5, kinds=[]), "kinds"),
        (lambda: Varied(5, kinds=["hub"]), "kinds"),
        (lambda: Varied(5, split="dev"), "split"),
    ],
)
def test_a_bad_field_is_named(make, message):
    with pytest.raises(ce.InputError, match=f"^{message}"):
        make()
