"""u-blox: the 9 series and later by configuration keys, the M8 by the older messages. RAM only."""

from pyubx2 import POLL, POLL_LAYER_RAM, SET, SET_LAYER_RAM, TXN_NONE, UBXMessage

from sbasd.formats.ubx import RAWX, SBAS, SFRBX, UbxDecoder
from sbasd.service.links.setup.dialogue import Dialogue, SetupFailed

PROBE: bytes = UBXMessage("MON", "MON-VER", POLL).serialize()
_ACK, _NAK = b"\x05\x01", b"\x05\x00"
_PORTS = {1: "UART1", 2: "UART2", 3: "USB"}
_SBAS_KEYS = ("CFG_SIGNAL_SBAS_ENA", "CFG_SIGNAL_SBAS_L1CA_ENA")
_SLOWEST_BAUD = 38_400
_GNSS_HEAD_BYTES, _GNSS_BLOCK_BYTES, _GNSS_FLAGS_AT = 4, 8, 4
_NO_RAW = "Raw measurements need a timing or high-precision model, such as the M8T, M8P, F9P or F9T."


async def set_up(dialogue: Dialogue) -> str | None:
    """What was done, or None if no u-blox answers."""

    def version(heard: bytes) -> bytes | None:
        frames = (frame for _, frame in UbxDecoder.frames_in(heard))
        return next((frame for frame in frames if frame[2:4] == PROBE[2:4] and frame != PROBE), None)

    if await dialogue.ask(PROBE, version, tries=1) is None:
        return None
    port = await _exchange(dialogue, UBXMessage("CFG", "CFG-PRT", POLL)) or b""
    name = _PORTS.get(port[0]) if port else None
    # Only the 9 series and later know this question.
    if await _exchange(dialogue, UBXMessage.config_poll(POLL_LAYER_RAM, 0, ["CFG_RATE_MEAS"]), tries=1):
        await _set_up_by_keys(dialogue, [name] if name else ["UART1", "USB"])
    else:
        await _set_up_m8(dialogue)
    baud = int.from_bytes(port[8:12], "little")
    if name in ("UART1", "UART2") and 0 < baud < _SLOWEST_BAUD:
        raise SetupFailed(f"{baud} baud is too slow for raw measurements. Set the receiver's port to 115200.")
    return "u-blox set up: RXM-RAWX, RXM-SFRBX and SBAS tracking are on"


async def _set_up_by_keys(dialogue: Dialogue, ports: list[str]) -> None:
    # One message at a time, since an unknown key fails all that are sent with it.
    for message in ("RAWX", "SFRBX"):
        keys = [(f"CFG_MSGOUT_UBX_RXM_{message}_{port}", 1) for port in ports]
        await _set(dialogue, UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, keys), f"RXM-{message}. {_NO_RAW}")
    # Writing a signal key restarts tracking, so what is on already is left alone.
    off = []
    for key in _SBAS_KEYS:
        value = await _exchange(dialogue, UBXMessage.config_poll(POLL_LAYER_RAM, 0, [key]))
        off += [] if value and value[-1] else [(key, 1)]
    if off:
        await _set(dialogue, UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, off), "SBAS tracking. Update its firmware.")


async def _set_up_m8(dialogue: Dialogue) -> None:
    for name, identity in (("RAWX", RAWX), ("SFRBX", SFRBX)):
        on_this_port = UBXMessage("CFG", "CFG-MSG", SET, payload=identity + b"\x01")
        await _set(dialogue, on_this_port, f"RXM-{name}. {_NO_RAW}")
    systems = await _exchange(dialogue, UBXMessage("CFG", "CFG-GNSS", POLL)) or b""
    blocks = range(_GNSS_HEAD_BYTES, len(systems) - _GNSS_FLAGS_AT, _GNSS_BLOCK_BYTES)
    flags_at = next((at + _GNSS_FLAGS_AT for at in blocks if systems[at] == SBAS), None)
    if flags_at is None:
        raise SetupFailed("the receiver does not offer SBAS tracking.")
    await _switch_on(dialogue, "CFG-GNSS", systems, flags_at)
    if sbas := await _exchange(dialogue, UBXMessage("CFG", "CFG-SBAS", POLL)):
        await _switch_on(dialogue, "CFG-SBAS", sbas, 0)


async def _switch_on(dialogue: Dialogue, identity: str, settings: bytes, at: int) -> None:
    """Sends the receiver's own settings back with one enable bit set, if it is not."""
    if not settings[at] & 1:
        payload = settings[:at] + bytes([settings[at] | 1]) + settings[at + 1 :]
        await _set(dialogue, UBXMessage("CFG", identity, SET, payload=payload), f"SBAS tracking ({identity}).")


async def _set(dialogue: Dialogue, message: UBXMessage, what: str) -> None:
    if await _exchange(dialogue, message) is None:
        raise SetupFailed(f"the receiver did not accept {what}")


async def _exchange(dialogue: Dialogue, message: UBXMessage, tries: int = 3) -> bytes | None:
    """Once acknowledged, the answer's payload, which is empty for a setting. None if refused or unanswered."""
    request = message.serialize()
    identity, is_poll = request[2:4], message.msgmode == POLL

    def find(heard: bytes) -> tuple[bytes | None] | None:
        frames = [(frame[2:4], frame[6:-2]) for _, frame in UbxDecoder.frames_in(heard)]
        if (_NAK, identity) in frames:
            return (None,)
        answer = next((payload for kind, payload in frames if kind == identity), None) if is_poll else b""
        # A poll is acknowledged too, and that must not be taken for the next request's.
        return (answer,) if answer is not None and (_ACK, identity) in frames else None

    outcome = await dialogue.ask(request, find, tries)
    return outcome[0] if outcome else None
