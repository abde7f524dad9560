"""The command `costas devices`, which lists the sound devices."""

from costaslab.cli import options as o
from costaslab.cli.terminal import say, show_json, show_table, warn


def devices(as_json: o.Json = False) -> None:
    """List the sound devices."""
    from rt.devices.listing import list_devices, unreadable_devices

    found = list_devices()
    warn(unreadable_devices())
    if as_json:
        return show_json({"devices": [device._asdict() for device in found]})
    if not found:
        return say("There are no sound devices. Files and `costas demo` work without one.")
    rows = [
        (
            *map(str, (d.number, d.name, d.api, d.inputs, d.outputs, d.rate)),
            " and ".join(["input"] * d.default_input + ["output"] * d.default_output),
        )
        for d in found
    ]
    show_table(("number", "name", "host API", "inputs", "outputs", "rate (Hz)", "default for"), rows)
    if any(device.on_windows for device in found):
        say("Windows lists a card once for each host API. Words from its name are enough: --device USB")
        say("Only the WASAPI rows give a card's own rate.")
