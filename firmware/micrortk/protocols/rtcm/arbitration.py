"""For a base whose messages disagree on the time, or repeat a system in several formats. Few do."""

from micrortk.gnss.signals import BEIDOU, GLONASS
from micrortk.numeric.compiler import const
from micrortk.protocols.rtcm.header import DAY_MS, WEEK_MS, Message

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.interfaces import Stream

# A system falls back to a poorer format after so many epochs without the better one.
_PATIENCE_EPOCHS = const(5)


class Arbiter:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._misses = bytearray(6)  # By system: for how many epochs the format in use has been missing.

    def elect(self, messages: list[Message]) -> Message:
        """One with the time that most systems agree on. Those that need no conversion break a tie."""
        best_score = -1
        for message in messages:
            score = 4 * len({other.system for other in messages if other.day_ms == message.day_ms})
            score += (message.system not in (GLONASS, BEIDOU)) * 2 + (message.period_ms == WEEK_MS)
            if score > best_score:
                best_score, best = score, message
        return best

    def sift(self, messages: list[Message], time_ms: int, ranks: bytearray) -> bool:
        """Empties the messages that must not be used. True if it has changed a system's format in `ranks`."""
        offered = bytearray(6)  # By system, the best rank.
        for message in messages:
            if message.day_ms != time_ms % DAY_MS:
                self._refuse(message, "with a wrong time")
            elif message.payload:
                offered[message.system] = max(offered[message.system], message.rank)
        has_changed = False
        for system, rank in enumerate(offered):
            if 0 < rank < ranks[system] and self._misses[system] < _PATIENCE_EPOCHS:
                self._misses[system] += 1
            elif rank:
                has_changed |= ranks[system] not in (0, rank)
                ranks[system], self._misses[system] = rank, 0
        for message in messages:
            if message.payload and message.rank != ranks[message.system]:
                self._refuse(message, "beside a better format")
        return has_changed

    def _refuse(self, message: Message, reason: str) -> None:
        self._stream.ignore("RTCM %d %s" % (message.kind, reason))
        message.payload = b""
