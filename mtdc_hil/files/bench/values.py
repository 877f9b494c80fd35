"""The kinds of quantity that several tables of a bench file have."""

from typing import Annotated

from mtdc_hil.reading.fields import Quantity

Voltage = Annotated[float, Quantity("V", above=0)]
Current = Annotated[float, Quantity("A", above=0)]
Power = Annotated[float, Quantity("W")]
ReactivePower = Annotated[float, Quantity("var")]
Impedance = Annotated[float, Quantity("ohm", above=0)]
ImpedanceOrZero = Annotated[float, Quantity("ohm", at_least=0)]
Capacitance = Annotated[float, Quantity("F", above=0)]
Inductance = Annotated[float, Quantity("H", above=0)]
