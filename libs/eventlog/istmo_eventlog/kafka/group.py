"""A service's consumer group, as anyone can ask Kafka about it: who holds each stream, and how far it has come.

The group only decides who tries to write. Who can write is decided by fencing, so a wrong belief here is never a fork.
"""

from contextlib import suppress
from functools import cached_property
from typing import Self

from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.errors import GroupIdNotFound
from aiokafka.structs import OffsetAndMetadata
from pydantic import BaseModel, ValidationError

from istmo_eventlog.kafka.link import Link, Lost, refused
from istmo_eventlog.service import Service


class Progress(BaseModel, frozen=True):
    """A committed offset, with what its metadata says."""

    offset: int = 0
    was: int = 0
    seq: int = 0
    """The stream's length before and after the transaction that committed it."""
    trying: int = -1
    tries: int = 0
    """The offset of a command that is being decided, and how often that was begun and never ended."""
    stopped: str = ""
    """Why the last instance could not go on."""

    @classmethod
    def read(cls, committed: OffsetAndMetadata) -> Self:
        with suppress(ValidationError):
            return cls.model_validate_json(committed.metadata).model_copy(update={"offset": committed.offset})
        return cls(offset=committed.offset)

    def to_commit(self) -> OffsetAndMetadata:
        return OffsetAndMetadata(self.offset, self.model_dump_json(exclude={"offset"}, exclude_defaults=True))


class Group:
    def __init__(self, link: Link, service: Service) -> None:
        self._link, self.name = link, link.address.group(service.name)
        self.streams = {link.address.partition(stream, "commands"): stream for stream in service.streams}

    def writers(self) -> dict[str, str]:
        """The instance that holds each stream. None does while they are being shared out."""
        # One group at a time: aiokafka reads the answer for several with the layout of an older version.
        (response,) = self._link.call(self._link.admin.describe_consumer_groups([self.name], self._coordinator))
        ((code, *_, members),) = response.groups
        if code not in (0, GroupIdNotFound.errno):
            raise refused(self.name, code)
        return {
            self.streams[partition]: instance
            for _, instance, _, _, assignment in members
            for partition in (ConsumerProtocolMemberAssignment.decode(assignment).partitions() if assignment else ())
            if partition in self.streams
        }

    def progress(self) -> dict[str, Progress]:
        """Of the streams that have any. Kafka forgets it with the topic, and after a week with no instance."""
        found = self._link.call(
            self._link.admin.list_consumer_group_offsets(self.name, self._coordinator, [*self.streams])
        )
        if found.keys() != self.streams.keys():
            raise Lost(f"Kafka does not give the offsets of the group {self.name}")
        return {self.streams[partition]: Progress.read(at) for partition, at in found.items() if at.offset >= 0}

    def ends(self) -> dict[str, int]:
        """Of each stream's commands."""
        return {self.streams[partition]: end for partition, end in self._link.ends(self.streams).items()}

    def is_idle(self, stream: str) -> bool:
        return self.progress().get(stream, Progress()).offset >= self.ends()[stream]

    @cached_property
    def _coordinator(self) -> int:
        return int(self._link.call(self._link.admin.find_coordinator(self.name)))
