"""`advise` as a conversation on a terminal: who has come, the advice, and what was offered."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from contract_baselines import Advice, advise
from contract_baselines.advice import ABSENT, DECLINED, PASS, Past, Terms, ending_lines, label, read_share
from contract_cli.terminal import layout, print_json, progress_bars, say
from contract_env.errors import InputError
from contract_env.instances import Instance

T = TypeVar("T")
BACK, QUIT = "back", "quit"


class _Back(Exception):
    """The user takes back the last answer."""


def show_advice(instance: Instance, as_json: bool = False, **options: Any) -> Advice:
    """Work out the advice and its reasons, and print them."""
    with progress_bars():
        advice = advise(instance, **options)
        data = advice.to_dict()
    print_json(data) if as_json else print(advice.text(**layout()))
    return advice


def _ask(question: str, read: Callable[[str], T]) -> T:
    """Ask until `read` accepts the answer."""
    while True:
        answer = input(f"{question} ").strip()
        if answer.lower() in (BACK, QUIT):
            raise _Back if answer.lower() == BACK else EOFError
        try:
            return read(answer)
        except InputError as error:
            say(re.sub("^(given|arrival): ", "", str(error)))


def _yes(answer: str) -> bool:
    if answer.lower() not in ("y", "yes", "n", "no"):
        raise InputError("Answer y or n.")
    return answer.lower().startswith("y")


class Walk:
    """`options` are those of `advise`. `answers` has the turns so far, with each share as typed."""

    def __init__(
        self, instance: Instance, terms: Terms, given: list[tuple[str, str]], options: dict[str, Any]
    ) -> None:
        self.instance, self.terms, self.order, self.options = instance, terms, terms.order, options
        self.answers = dict(zip(self._past(given).shares, (share for _, share in given), strict=True))

    def _past(self, given: object) -> Past:
        return Past(self.instance, self.terms, given)

    def run(self) -> None:
        say(f"Type {BACK} to change the last answer, or {QUIT} to stop.")
        try:
            while self._take_turn():
                pass
        except (EOFError, KeyboardInterrupt) as stop:
            if self.answers:
                print(f'\nTo go on from here, run it again with:\n--given "{self._as_given()}"')
            if isinstance(stop, KeyboardInterrupt):
                raise
        else:
            say("", *ending_lines(self._past(self.answers)))

    def _as_given(self) -> str:
        """By number, so that any shell takes it. In a fixed order, a later turn implies the absences."""
        implied = max(self.answers) if self.order == "fixed" else 0
        told = (pair for pair in self.answers.items() if pair[1] != ABSENT or pair[0] >= implied)
        return ",".join(f"#{agent}={share}" for agent, share in told)

    def _take_turn(self) -> bool:
        """False once nobody else comes."""
        past, chances = self._past(self.answers), self.instance.probabilities
        if not (waiting := [agent for agent in past.waiting if chances[agent]]):
            return False
        print()
        asking_who = True
        try:
            if self.order == "random":
                question = "Who has come? (Enter if nobody else will)"
                if (
                    agent := _ask(question, lambda who: past.next_turn("arrival", who) if who else None)
                ) is None:
                    return False
            elif chances[agent := waiting[0]] == 1:
                self._offer(agent)
                return True
            elif not _ask(f"Is {label(self.instance, agent)} available? [y/n]", _yes):
                self.answers[agent] = ABSENT
                return True
            asking_who = False
            self._offer(agent)
        except _Back:
            if asking_who and self.answers:
                say(f"Took back the turn of {label(self.instance, self.answers.popitem()[0])}.")
        return True

    def _offer(self, agent: int) -> None:
        advice = show_advice(self.instance, arrival=agent, given=self.answers, **self.options)
        advised = advice.offer if advice.share else PASS

        def checked(answer: str) -> str:
            offer = answer or advised
            unanswered = self.terms.declines and (read_share("given", offer) or 0) > 0
            if unanswered and not _ask(f"Did {label(self.instance, agent)} accept? [y/n]", _yes):
                offer += f" {DECLINED}"
            self._past({**self.answers, agent: offer})
            return offer

        self.answers[agent] = _ask(f"What did you offer? [{advised}]", checked)
