"""The largest inputs that are accepted."""

MAX_AGENTS = 1_000_000
MAX_ELEMENTS = 10_000_000
"""Elements of a coverage function, clauses of an XOS function, or blocks of a partition."""
MAX_ENTRIES = 20_000_000
"""Pairs of an agent and an element or clause."""
MAX_TABLE_AGENTS = 20
MAX_MAGNITUDE = 1e100
"""Costs and values lie below this, and above its inverse unless zero, so that products stay in range."""

MAX_FILE_BYTES = 256 * 2**20
"""For a compressed file, both before and after unpacking."""
MAX_NESTING = 32
"""Lists and mappings inside one another."""
MAX_ALIASED = 25_000_000
"""Characters that the aliases of a YAML file stand for, in all."""
