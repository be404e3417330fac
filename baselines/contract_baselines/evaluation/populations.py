"""An evaluation over instances that are drawn. Each instance is one row, so intervals cover the draw."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from contract_baselines.evaluation.one_instance import (
    Evaluation,
    Options,
    ProphetSample,
    prophet_ceiling,
)
from contract_baselines.evaluation.results import Ceiling, PolicyResult, Results
from contract_baselines.policy import NotApplicableError, Policy
from contract_baselines.streams import seed_for, stream
from contract_env.common import FloatArray, track
from contract_env.envs import Totals
from contract_env.instances import Instance, Source, load_instance, load_source
from contract_env.statistics import Estimate, Sample, SkewedSample

UNLIKE = 1.0
"""Above this standard deviation of the logarithm of their worth, a sample of instances may miss a tail."""
KINDS = ("exact", "bracket", "relaxation", "prophet")
"""Of ceilings, from the tightest."""
Builder = Callable[[Instance], tuple[list[Policy], list[float]]]
"""Builds the policies for an instance, and gives the seconds that each took."""


def drawn_instances(source: Source, count: int, seed: int = 0) -> Iterator[Instance]:
    """The instances that `evaluate` draws from a generator, or from an id that has one. More add to fewer."""
    drawing = load_source(source)
    for rng in stream("instances", seed).spawn(count):
        instance = drawing if isinstance(drawing, Instance) else load_instance(drawing(rng))
        # An agent that was made for an id finds that id's settings by the instance's name.
        yield instance.replace(name=_name(source)) if isinstance(source, str) else instance


def _name(source: Source) -> str:
    if isinstance(source, str):
        return source.removeprefix("contract_env:")
    drawing = load_source(source)
    return f"{drawing.kind} generator" if hasattr(drawing, "kind") else getattr(drawing, "__name__", "drawn")


def _visit(instance: Instance, number: int, build: Builder, options: Options) -> Results:
    """The results on one instance, with the seconds that each policy took."""
    try:
        evaluation = Evaluation(instance, replace(options, seed=seed_for(f"instance {number}", options.seed)))
        players, building = build(instance)
    except NotApplicableError as error:
        raise NotApplicableError(f"drawn instance {number}: {error}") from None
    results = evaluation.run(players)
    rows = [
        replace(row, seconds=seconds, seconds_per_episode=evaluation.seconds[row.name] / results.episodes)
        for row, seconds in zip(results.policies, building, strict=True)
    ]
    return replace(results, policies=rows)


def _pooled(notes: Sequence[Sequence[str]]) -> list[str]:
    """The notes that all instances have, and one example of the others."""
    shared = [note for note in notes[0] if all(note in each for each in notes)]
    others = [own for each in notes if (own := [note for note in each if note not in shared])]
    if not others:
        return shared
    return [*shared, f"On {len(others):,} of the {len(notes):,} instances, such as: {' '.join(others[0])}"]


def _played(rows: Sequence[PolicyResult]) -> Totals:
    means = [
        (row.utility.mean, row.share_paid.mean, row.team_size.mean, row.free_riders.mean, not row.safe)
        for row in rows
    ]
    return Totals(*np.array(means, np.float64).T)


def _online_share(sample: Sample, played: Totals, found: Sequence[Results]) -> Estimate | None:
    ends = np.array([(each.online.value, each.online.upper_bound) for each in found if each.online])
    if len(ends) < len(found):
        return None
    share, least = (sample.ratio(played.utility, end) for end in ends.T)
    return Estimate(share.mean, min(share.low, least.low), share.high) if share and least else None


def _ceiling(solved: ProphetSample, found: Sequence[Results]) -> Ceiling:
    """The upper end of the mean of the instances' own ceilings. It is named after the loosest of them."""
    own = [each.ceiling or prophet_ceiling(each.prophet) for each in found]
    tops = np.array([each.share or 0.0 for each in own]) * solved.values
    share, kinds = solved.share(tops), {each.kind for each in own}
    if share is None or kinds == {"prophet"} or share.high >= 1:
        return prophet_ceiling(solved.prophet())
    # Where some instances have only the prophet, the mean still lies below it, as a relaxation's does.
    kind = min(max(kinds, key=KINDS.index), "relaxation", key=KINDS.index)
    return Ceiling(kind, solved.sample.mean(tops).high, share.high, True)


def _mean_share(rows: Sequence[PolicyResult]) -> Estimate | None:
    """Over the instances on which the prophet earns something."""
    shares = np.array([row.share.mean for row in rows if row.share])
    return SkewedSample.plain(len(shares)).mean(shares) if len(shares) > 1 else None


def _tail_notes(worths: FloatArray) -> list[str]:
    positive = worths[worths > 0]
    if len(positive) and np.log(positive).std() <= UNLIKE and worths.max() <= 4 * worths.mean():
        return []
    return [
        "The instances differ much in worth, so a few that were not drawn may outweigh all that were. The "
        "intervals of utilities, and of their ratios, may then be too narrow. The mean of the instances' own "
        "shares has no such fault."
    ]


def over_instances(source: Source, count: int, build: Builder, options: Options) -> Results:
    """Share the episodes evenly among `count` instances, and build the policies anew for each."""
    each_one = replace(options, episodes=max(2, options.episodes // count))
    drawn = track(drawn_instances(source, count, options.seed), "instances", count)
    found = [_visit(instance, number, build, each_one) for number, instance in enumerate(drawn, 1)]
    prophets = np.array([(each.prophet.mean, each.prophet.upper_bound) for each in found])
    solved = ProphetSample(SkewedSample.plain(count), *prophets.T)
    columns = {row.name: [each[row.name] for each in found] for row in found[0].policies}
    played = {name: _played(rows) for name, rows in columns.items()}
    policies = [
        replace(
            solved.result(name, played),
            online_share=_online_share(solved.sample, played[name], found),
            taught=rows[0].taught,
            mean_share=_mean_share(rows),
            notes=_pooled([row.notes for row in rows]),
            # The median leaves out the compiling that the first instance may meet.
            seconds=median(row.seconds or 0 for row in rows),
            seconds_per_episode=median(row.seconds_per_episode or 0 for row in rows),
        )
        for name, rows in columns.items()
    ]
    return solved.results(
        options,
        _ceiling(solved, found),
        policies,
        instance=_name(source),
        agents=max(each.agents for each in found),
        episodes=sum(each.episodes for each in found),
        prophet=solved.prophet(),
        online=None,
        notes=_pooled([each.notes for each in found]) + _tail_notes(solved.values),
        instances=count,
        per_instance=tuple(found),
    )
