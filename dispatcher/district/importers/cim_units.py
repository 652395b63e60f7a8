"""The units of a CIM model, which its files do not state: some use V and W, others kV and MW."""

from dataclasses import dataclass

from dispatcher.district.importers.cim_objects import CimModel
from dispatcher.district.importers.drafting import KILOWATTS, METRES, factor
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice

_LEAST_VOLTS = 100
_MOST_KILOVOLTS = 800
_LONGEST_KM = 30
_SHORT_M = 10
_LARGEST_LOAD_KW = (0.1, 100_000)  # between which a distribution model's largest load lies


@dataclass(frozen=True)
class Units:
    """What one of the model's numbers is worth."""

    kv: float
    kw: float
    metres: float


def units_of(model: CimModel, powers: list[float], options: ImportOptions) -> Units:
    levels = [kv for base in model.all("BaseVoltage") if (kv := base.number("nominalVoltage"))]
    in_kv = bool(levels) and min(levels) < _LEAST_VOLTS and max(levels) <= _MOST_KILOVOLTS
    lengths = [line.number("length") or 0 for line in model.all("ACLineSegment")]
    power = options.load_unit or ("MW" if in_kv else "W")
    length = options.length_unit or (
        "km" if in_kv and max(lengths, default=0) < _LONGEST_KM else "m"
    )
    kw = factor(power, KILOWATTS, "--load-unit")
    largest = max(powers, default=0)
    low, high = _LARGEST_LOAD_KW
    if largest > 0 and not options.load_unit and not low <= largest * kw <= high:
        raise InputError(
            f"its largest load is {largest:,g}, which is unlikely in {power}; "
            "give the unit with --load-unit W, kW or MW"
        )
    notice(
        f"CIM states no units: loads are read in {power} and lengths in {length} "
        "(--load-unit and --length-unit change that)"
    )
    metres = factor(length, METRES, "--length-unit")
    if 0 < max(lengths, default=0) * metres < _SHORT_M:
        notice(f"warning: no segment is {_SHORT_M} m long; is --length-unit needed?")
    return Units(1 if in_kv else 0.001, kw, metres)
