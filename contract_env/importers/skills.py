"""Skill lists in JSON: a list of lists, or a mapping from each agent's name to a list."""

from typing import Any

from contract_env.common.checks import agent_count, listed
from contract_env.errors import InputError
from contract_env.importers.source import ImportOptions, Source, skill_sets
from contract_env.storage.documents import parse_json
from contract_env.storage.fields import as_text


def read(text: str, request: ImportOptions) -> Source:
    data = parse_json(text)
    if not isinstance(data, list | dict):
        raise InputError(f"expected a list of skill lists, or a mapping from names to them, got {data!r:.40}")
    agent_count("skills", len(data))
    request.reading.form = "lists of skills, with an agent for each"
    rows = data.items() if isinstance(data, dict) else enumerate(data)
    sets = skill_sets(_skills(f"skills[{key!r:.40}]", row) for key, row in rows)
    return Source(sets, names=list(data) if isinstance(data, dict) else None)


def _skills(field: str, row: Any) -> list[str]:
    return [as_text(f"{field}[{at}]", skill) for at, skill in enumerate(listed(field, row))]
