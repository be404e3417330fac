import contract_baselines as cb
from contract_baselines.evaluation import one_instance

ID = "OnlineContract-Additive20-v0"


def test_a_realisation_is_solved_once_unless_its_file_is_damaged(tmp_path, monkeypatch):
    solve, calls = one_instance.optimal_values, []
    monkeypatch.setattr(
        one_instance, "optimal_values", lambda *given, **limit: calls.append(1) or solve(*given, **limit)
    )

    def prophet(seed, cache=tmp_path):
        return cb.evaluate(ID, ["greedy"], episodes=50, seed=seed, online=False, cache=cache).prophet

    expected = prophet(0, None)
    assert (prophet(0), prophet(0), len(calls)) == (expected, expected, 2)
    next(tmp_path.iterdir()).write_bytes(b"PK")
    assert (prophet(0), len(calls)) == (expected, 3)
    assert prophet(1) != expected
