"""Lists the sound devices, and finds the one that a user names.

PortAudio reaches a card through a host API, such as ALSA on Linux or Core Audio on a Mac. Windows
has four (MME, DirectSound, WASAPI and WDM-KS) and lists each card under all of them, with its input
and its output as separate entries. Only WASAPI can turn off the processing that Windows applies for
speech. So a name that fits under several is tried there first, and then under the first that it fits.
"""

import unicodedata
from typing import NamedTuple

from dsp.core.spelling import spelt
from rt.devices.library import library
from rt.errors import Fault

WASAPI = "Windows WASAPI"
_MME_NAME_LENGTH = 31  # characters; MME cuts off the rest


class DeviceInfo(NamedTuple):
    """One entry of PortAudio's list. Its number may change when a card is plugged in or is busy."""

    number: int
    name: str
    api: str
    inputs: int
    outputs: int
    rate: int
    default_input: bool
    default_output: bool

    @property
    def label(self) -> str:
        return f"{self.number} {self.name} ({self.api})"

    @property
    def on_windows(self) -> bool:
        return self.api == "MME" or self.api.startswith("Windows")

    def channels(self, listen: bool) -> int:
        return self.inputs if listen else self.outputs

    def is_default(self, listen: bool) -> bool:
        return self.default_input if listen else self.default_output


def _scan() -> tuple[list[DeviceInfo], dict[int, str]]:
    """Return the devices and, by number, a complaint about each one whose name sounddevice cannot decode."""
    sounddevice = library()
    default_input, default_output = sounddevice.default.device
    apis = sounddevice.query_hostapis()
    devices, unreadable = [], {}
    for number in sorted(number for api in apis for number in api["devices"]):
        try:
            info = sounddevice.query_devices(number)
        except UnicodeDecodeError as error:
            name = error.object.decode("ascii", "backslashreplace")
            unreadable[number] = f"device '{name}' cannot be used, since its name is not UTF-8: rename it"
            continue
        devices.append(
            DeviceInfo(
                number=number,
                name=info["name"],
                api=apis[info["hostapi"]]["name"],
                inputs=info["max_input_channels"],
                outputs=info["max_output_channels"],
                rate=round(info["default_samplerate"]),
                default_input=number == default_input,
                default_output=number == default_output,
            )
        )
    return [_with_whole_name(device, devices) for device in devices], unreadable


def _with_whole_name(device: DeviceInfo, devices: list[DeviceInfo]) -> DeviceInfo:
    """Complete a name that MME has cut, if DirectSound and WASAPI leave no doubt about the rest."""
    if device.api != "MME" or len(device.name) < _MME_NAME_LENGTH - 1:  # a last space may be dropped too
        return device
    whole_names = {
        other.name
        for other in devices
        if other.api in ("Windows DirectSound", WASAPI)
        and other.name.startswith(device.name)
        and bool(other.inputs) == bool(device.inputs)
    }
    return device._replace(name=whole_names.pop()) if len(whole_names) == 1 else device


def list_devices() -> list[DeviceInfo]:
    """Return the devices that were there when PortAudio started."""
    return _scan()[0]


def unreadable_devices() -> list[str]:
    """Return a sentence about each device that `list_devices` has to leave out."""
    return list(_scan()[1].values())


def _kind(listen: bool) -> str:
    return "input" if listen else "output"


def usable_devices(listen: bool) -> list[DeviceInfo]:
    """Return the inputs if `listen` is true, or else the outputs. Raise a Fault if there is none."""
    if usable := [device for device in list_devices() if device.channels(listen)]:
        return usable
    problem = f"there is no sound {_kind(listen)} device: plug one in, use a file, or try `costas demo`"
    raise Fault("; ".join([problem, *unreadable_devices()]))


def without_repeats(devices: list[DeviceInfo]) -> list[DeviceInfo]:
    """Return the entries of the first host API that tells `devices` apart, and what only the others have."""
    apis = list(dict.fromkeys(device.api for device in devices))

    def repeated_names(api: str) -> int:
        names = [device.name for device in devices if device.api == api]
        return len(names) - len(set(names))

    kept: list[DeviceInfo] = []
    for api in sorted(apis, key=repeated_names):
        # WDM-KS has names of its own for the same cards, and takes a card away from other programs.
        if api != "Windows WDM-KS" or not kept:
            known = {device.name for device in kept}
            if api == "MME":
                known |= {name[:_MME_NAME_LENGTH] for name in known}
            kept += [device for device in devices if device.api == api and device.name not in known]
    return kept


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _matches(wanted: str, devices: list[DeviceInfo]) -> list[DeviceInfo]:
    """Return the devices with that number; or with that name; or with all of its words."""
    wanted = _plain(wanted)
    if wanted.isdecimal() and (numbered := [d for d in devices if str(d.number) == wanted]):
        return numbered
    if wanted.isdecimal() and len(wanted) < 3:  # a longer number may be a model's, as in "Yeti 2200"
        return []
    words = wanted.replace(",", " ").split()
    return (
        [d for d in devices if _plain(d.name) == wanted]
        or [d for d in devices if all(word in _plain(d.name) for word in words)]
        or [d for d in devices if all(word in _plain(f"{d.name} ({d.api})") for word in words)]
    )


def _choices(devices: list[DeviceInfo]) -> str:
    return "choose from " + "; ".join(device.label for device in without_repeats(devices))


def _default(listen: bool) -> DeviceInfo:
    number = library().default.device[0 if listen else 1]
    if complaint := _scan()[1].get(number):
        raise Fault(f"the default {complaint}, or choose another with {spelt('device')}")
    usable = usable_devices(listen)
    return next((device for device in usable if device.is_default(listen)), usable[0])


def separate_devices() -> str:
    """Name the settings that choose an input and an output each by itself."""
    return f"{spelt('input_device')} and {spelt('output_device')}"


def _no_match(wanted: str, listen: bool, duplex: bool) -> Fault:
    usable = usable_devices(listen)
    parts = [f"no {_kind(listen)} device matches {wanted!r}: {_choices(usable)}"]
    if duplex and _matches(wanted, list_devices()):
        parts.append(f"give words that are in both of the card's names, or {separate_devices()}")
    elif any(device.api == "ALSA" for device in usable):
        parts.append("a card that another program holds is not listed")
    return Fault("; ".join(parts + unreadable_devices()))


def find_devices(wanted: str | None, listen: bool, play: bool) -> list[DeviceInfo]:
    """Return the input, the output, or both in that order.

    Args:
        wanted: A number, a name, or words from the name and host API. None is the system's default.
        listen: Whether an input is wanted.
        play: Whether an output is wanted. One stream needs its input and output from the same host API.
    """
    sides = [True] * listen + [False] * play
    if wanted is None:
        return [_default(side) for side in sides]
    found = {side: _matches(wanted, usable_devices(side)) for side in sides}
    for side in sides:
        if not found[side]:
            raise _no_match(wanted, side, duplex=listen and play)
    for api in dict.fromkeys(device.api for device in found[sides[0]]):
        ends = {side: [device for device in found[side] if device.api == api] for side in sides}
        for side in sides:
            if len(ends[side]) > 1:
                raise Fault(f"several {_kind(side)} devices match {wanted!r}: {_choices(found[side])}")
        if all(ends.values()):
            return [ends[side][0] for side in sides]
    raise Fault(
        f"the input and the output that match {wanted!r} belong to different host APIs: "
        f"give {separate_devices()}"
    )


def under_wasapi(wanted: str | None, device: DeviceInfo, listen: bool) -> DeviceInfo | None:
    """Return WASAPI's entry for the card that `wanted` has found, unless `wanted` asks for another entry."""
    candidates = [entry for entry in usable_devices(listen) if entry.api == WASAPI]
    if wanted is None:  # MME's default may be the Sound Mapper, which stands for whichever card is chosen
        key = f"default_{_kind(listen)}_device"
        numbers = [api[key] for api in library().query_hostapis() if api["name"] == WASAPI]
        same = [entry for entry in candidates if entry.name == device.name]
        same = same or [entry for entry in candidates if entry.number in numbers]
    else:
        fitting = _matches(wanted, usable_devices(listen))
        same = [entry for entry in candidates if entry in fitting and entry.name.startswith(device.name)]
    return same[0] if len(same) == 1 else None


def find_again(old: DeviceInfo, rank: int, listen: bool) -> DeviceInfo:
    """Return the entry that `old` has become in a new list. `rank` is its place among its namesakes."""
    same = namesakes(old, listen)
    if not same:
        raise Fault(f"device {old.name!r} is gone: plug it in again, or choose another")
    return same[min(rank, len(same) - 1)]


def namesakes(device: DeviceInfo, listen: bool) -> list[DeviceInfo]:
    """Return the entries with the name and host API of `device`: two cards of one make may share them."""
    return [d for d in list_devices() if d.channels(listen) and (d.name, d.api) == (device.name, device.api)]
