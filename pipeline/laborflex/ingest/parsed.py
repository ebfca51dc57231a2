"""What the first pass hands to the second."""

from dataclasses import dataclass

from laborflex.ingest.flags import Contents
from laborflex.ingest.ids import Ids
from laborflex.ingest.log import Log
from laborflex.ingest.spill import Spill


@dataclass(frozen=True)
class ParsedLogs:
    logs: list[Log]
    spills: list[Spill]
    ids: Ids
    contents: Contents
    buckets: int
    has_sessions: bool
