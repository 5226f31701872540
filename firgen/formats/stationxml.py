"""The emitted chain, with its rounded coefficients, as StationXML."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from firgen.design.balls import precise, to_complex
from firgen.design.chain import response_of
from firgen.design.delay import delay_at, group_delay
from firgen.design.taps import Taps
from firgen.errors import FirgenError, import_obspy
from firgen.realize.rounded import rounded_filters
from firgen.realize.search import Realization
from firgen.version import __version__

DEFAULT_CHANNEL = "XX.FILT..XXZ"
_UNITS = "count"


def _by_station(codes: Sequence[str]) -> dict[str, dict[str, list[tuple[str, str]]]]:
    """The name and the location of each channel, by network and station."""
    networks: dict[str, dict[str, list[tuple[str, str]]]] = {}
    for code in dict.fromkeys(codes):
        if not re.fullmatch(r"[\w-]{1,8}\.[\w-]{1,8}\.[\w-]{0,8}\.[\w-]{1,8}", code, re.A):
            remedy = f"Write network.station.location.channel, such as {DEFAULT_CHANNEL}."
            raise FirgenError("--channel", f"{code!r} is not a channel's code.", remedy)
        network, station, location, name = code.split(".")
        networks.setdefault(network, {}).setdefault(station, []).append((name, location))
    return networks


@precise
def station_xml(realization: Realization, codes: Sequence[str]) -> bytes:
    inventory = import_obspy("export", "obspy.core.inventory")
    chain = realization.chain
    if chain.output_parts == 2:
        raise FirgenError(
            "export", "StationXML cannot hold a complex filter.", "Export a real one."
        )
    stations = _by_station(codes)
    responses, rate = rounded_filters(realization), float(1 / chain.output_interval)
    intervals = [float(chain.spec.interval * segment.spread) for segment in chain.segments]

    def gains(hertz: float) -> list[float]:
        pairs = zip(responses, intervals, strict=True)
        return [float(abs(response_of(r, np.array(hertz * interval)))) for r, interval in pairs]

    # Where the delay is stated, unless the filter passes little there.
    choices = [group_delay(chain).at_hz or 0.0, *(rate / 40 * np.arange(1, 20)).tolist()]
    totals = np.nan_to_num([math.prod(gains(choice)) for choice in choices], posinf=0)
    if not totals.max():
        raise FirgenError("export", "the filter passes nothing.", "Raise its gain.")
    hertz = choices[int(np.argmax(totals >= totals.max() / 2))]
    stages: list[Any] = []
    for response, interval, gain in zip(responses, intervals, gains(hertz), strict=True):
        start = (len(stages) + 1, gain, hertz, _UNITS, _UNITS)
        timing: dict[str, Any] = {
            "decimation_input_sample_rate": 1 / interval,
            "decimation_factor": response.decimation,
            "decimation_offset": 0,
            "decimation_delay": delay_at(response, hertz * interval) * interval,
            "decimation_correction": 0.0,
        }
        if isinstance(response, Taps):
            # With no denominator, evalresp would rescale taps, and drop a symmetric one's delay.
            sides = {"numerator": (response.values / gain).tolist(), "denominator": [1.0]}
            stage = inventory.CoefficientsTypeResponseStage(*start, "DIGITAL", **sides, **timing)
        else:
            stage = inventory.PolesZerosResponseStage(
                *(*start, "DIGITAL (Z-TRANSFORM)", hertz),
                *(
                    [to_complex(root) for root in roots]
                    for roots in (response.zeros, response.poles)
                ),
                normalization_factor=to_complex(response.gain).real / gain,
                **timing,
            )
        stages.append(stage)
    sensitivity = inventory.InstrumentSensitivity(math.prod(gains(hertz)), hertz, _UNITS, _UNITS)
    shared = {
        "sample_rate": rate,
        "description": f"{chain.spec.name} for {realization.target.name}: {chain.description}",
        "response": inventory.Response(instrument_sensitivity=sensitivity, response_stages=stages),
    }

    def station(code: str, names: list[tuple[str, str]]) -> Any:
        channels = [inventory.Channel(*name, 0, 0, 0, 0, **shared) for name in names]
        return inventory.Station(code, 0, 0, 0, channels, inventory.Site("not stated"))

    networks = [
        inventory.Network(code, [station(*each) for each in own.items()])
        for code, own in stations.items()
    ]
    module = f"firgen {__version__}"
    whole = inventory.Inventory(networks, module, module=module, module_uri=None)
    whole.write(file := io.BytesIO(), format="STATIONXML", validate=True)
    return file.getvalue()
