"""The laboratory's words for the parts of a rig, and a line of help for each of their fields."""

from typing import NamedTuple


class Words(NamedTuple):
    """A field's title, what it is for, and an example of what to type."""

    title: str
    tip: str
    hint: str = ""


class SensorWords(NamedTuple):
    """A sensor's title, when it reads positive, and examples of its sensitivity and its range."""

    title: str
    positive: str
    sensitivity: str
    low: str
    high: str


DRIVERS = {
    "digitshow": "DigitShow board",
    "keysight-34970a": "Keysight 34970A or 34972A",
    "keithley-2700": "Keithley 2700",
    "ni-daqmx": "National Instruments DAQ",
    "labjack-t4": "LabJack T4",
    "labjack-t7": "LabJack T7",
    "icpdas-7017": "ICP DAS 7017 inputs",
    "adam-4017": "ADAM 4017 inputs",
    "icpdas-7024": "ICP DAS 7024 outputs",
    "druck-pace": "Druck PACE controller",
    "alicat": "Alicat controller",
    "isco": "ISCO pump",
    "vindum": "Vindum pump",
    "applied-motion-scl": "Applied Motion stepper drive",
    "trinamic-tmcl": "Trinamic stepper drive",
    "gds-pad": "GDS serial pad",
    "modbus": "Another Modbus instrument",
    "modbus-tcp": "Another Modbus instrument, on the network",
    "scpi": "Another instrument that answers queries",
    "text-stream": "Another instrument that sends lines",
    "hand": "Read or worked by hand",
}
KINDS = {"triaxial": "Triaxial", "shear-box": "Shear box"}

_PRESSURE = ("the pressure is above the air's", "100 kPa per V", "-100 kPa", "1000 kPa")
SENSORS = {
    "load": SensorWords("Load cell", "the specimen is loaded", "5 kN per 2 V", "-5 kN", "5 kN"),
    "displacement": SensorWords(
        "Displacement", "the specimen shortens", "50 mm per 10 V", "0 mm", "50 mm"
    ),
    "cell_pressure": SensorWords("Cell pressure", *_PRESSURE),
    "back_pressure": SensorWords("Back pressure", *_PRESSURE),
    "pore_pressure": SensorWords("Pore pressure", *_PRESSURE),
    "volume": SensorWords(
        "Volume gauge", "water leaves the specimen", "20 cm3 per V", "-50 cm3", "50 cm3"
    ),
    "cell_volume": SensorWords(
        "Cell volume", "water enters the cell", "20 cm3 per V", "-50 cm3", "50 cm3"
    ),
    "volume_direction": SensorWords(
        "Volume gauge's switch", "the gauge runs forwards", "", "-1 V", "6 V"
    ),
    "radial": SensorWords(
        "Radial gauge", "the diameter decreases", "2.5 mm per V", "-5 mm", "5 mm"
    ),
    "local_axial": SensorWords(
        "Local axial gauge", "the specimen shortens", "1 mm per V", "-5 mm", "5 mm"
    ),
    "top_pressure": SensorWords("Top pressure", *_PRESSURE),
    "top_volume": SensorWords(
        "Top volume", "water leaves by the top", "20 cm3 per V", "-50 cm3", "50 cm3"
    ),
    "settlement": SensorWords(
        "Settlement", "the specimen is compressed", "1 mm per V", "-5 mm", "5 mm"
    ),
    "normal_load": SensorWords(
        "Normal load", "the specimen is compressed", "500 N per V", "-1 kN", "5 kN"
    ),
}
PARTS = {
    "frame": Words("Load frame", "What moves the ram: a stepper drive, or a motor on outputs."),
    "cell_controller": Words("Cell pressure controller", "Remove it if the rig has none."),
    "back_controller": Words("Back pressure controller", "Remove it if the rig has none."),
    "valve": Words("Drainage valve", "Remove it if you turn the valve by hand."),
    "limits": Words("Limits", "Triax holds the rig rather than pass any of these."),
    "apparatus": Words("Cell and ram", "What is left empty is not corrected for."),
    "roles": Words("Which sensor is used", "Only for a rig with several sensors of one kind."),
    "simulation": Words("Simulation", "The computer model that stands in for the instruments."),
}

_PAIRS = "Or give points, each as one amount = another, with ; between them."
_MANUAL = "The manual's page on connecting a rig gives its form."
_FIELDS = {
    "name": Words("Name", "What the rig is called in lists and reports.", "such as Cell 3"),
    "kind": Words("Kind", "A triaxial cell, or a shear box.", "Triaxial, unless chosen"),
    "period": Words(
        "Time between readings", "Raised by itself if the instruments are slower.", "1 s"
    ),
    "notify": Words("Program to run at an alarm", "With ; between it and each argument."),
    "instrument": Words("Instrument", "The instrument that it is wired to."),
    # Instruments
    "driver": Words("Model", "Which instrument this is."),
    "address": Words("Port", "Where it is plugged in.", "such as COM3, or GPIB0::9::INSTR"),
    "baud": Words("Baud rate", "As set on the instrument. Empty for the model's usual one."),
    "data_bits": Words("Data bits", "As set on the instrument. Empty for the model's usual."),
    "parity": Words("Parity", "As set on the instrument. Empty for the model's usual."),
    "stop_bits": Words("Stop bits", "As set on the instrument. Empty for the model's usual."),
    "flow_control": Words("Flow control", "As set on the instrument. Empty for the model's usual."),
    "echo": Words("Adapter echoes", "For an RS-485 adapter that returns all that is sent."),
    "timeout": Words("Wait for a reply", "After this long it counts as silent.", "such as 2 s"),
    "instruments.unit": Words("Address on its bus", "Its own number or letter, as set on it."),
    "checksum": Words("Checksum", "Whether the module is set to use one."),
    "nplc": Words("Mains cycles per reading", "More is quieter, and slower.", "1"),
    "terminator": Words("End of a line", "As set on the instrument."),
    "watchdog": Words(
        "Watchdog, in seconds", "It stops the motor if the computer is this long silent."
    ),
    "pressure_unit": Words("Its unit of pressure", "As on its display. Gauge, not absolute."),
    "columns": Words("Columns of its reply", "Which hold the pressure and the set-point.", "1; 2"),
    "pump": Words("Pump", "Its letter on the controller."),
    "name_pump_a": Words("Commands name pump A", "Tick it if pump A refuses its commands."),
    "counts_per_psi": Words("Counts per psi", "5 on most pumps, and 2.5 on the 65D.", "5"),
    "low_word_first": Words("Low word first", "Only if Triax cannot find the order by itself."),
    "steps_per_turn": Words("Steps per turn", "As set on the drive, with its microsteps."),
    "limit_switches": Words("Limit switches", "How the frame's end switches are wired."),
    "max_acceleration": Words("Most acceleration", "In turns a second, each second.", "800"),
    "motor": Words("Motor", "Its number on the module.", "0"),
    "speed_unit": Words("Unit of speed", "Microsteps a second, for one of the module's own.", "1"),
    "rate": Words("Samples a second", "How fast each input is sampled.", "1000"),
    "average": Words("Averaged over, in seconds", "Best as whole cycles of the mains.", "0.1"),
    "units": Words("Units of its channels", "In their order, with ; between them.", "mm; cm3"),
    "remind_after": Words("Remind after, in seconds", "When to ask for a new reading.", "600"),
    "interval": Words("Seconds between requests", "The least that the instrument needs."),
    "inputs": Words("Inputs", f"How each input is read. {_MANUAL}"),
    "outputs": Words("Outputs", f"How each output is set. {_MANUAL}"),
    "identify": Words("Query for its identity", "What is sent to ask who it is."),
    "identity": Words("Expected identity", f"What it must answer. {_MANUAL}"),
    "setup": Words("Commands at the start", "Sent on connecting, with ; between them."),
    "setup_reply": Words("Reply to each of those", "Empty if it takes them in silence."),
    "overload": Words("Reply when overloaded", f"What means out of range. {_MANUAL}"),
    "errors": Words("Replies that are errors", f"After these it is asked again. {_MANUAL}"),
    "faults": Words("Replies that are faults", f"At these the rig is held. {_MANUAL}"),
    "line": Words("Form of a line", f"What it sends. {_MANUAL}"),
    "request": Words("Request", "For an instrument that sends only when it is asked."),
    # Sensors
    "sensors.channel": Words("Channel", "Press on the sensor, and see which live signal moves."),
    "sensitivity": Words("Sensitivity", "From its label or certificate.", "such as 10 °C per V"),
    "zero": Words("Signal at zero", "What it gives with nothing on it.", "such as 0.012 V"),
    "points": Words("Calibration points", "In place of a sensitivity: 0 V = 0 N; 5 V = 980 N"),
    "range": Words("Range", "All that it can measure or give."),
    "sensors.unit": Words("Unit", "Only for a sensor of your own. Empty for that of its range."),
    "limits": Words("Alarm limits", "The rig is held when the reading leaves these. Optional."),
    "uncertainty": Words("Uncertainty", "The worst error of its calibration, for reports."),
    "serial": Words("Serial number", "For reports."),
    "calibrated": Words("Calibrated on", "For reports.", "such as 2026-03-31"),
    "calibrated_range": Words("Calibrated", "A test warns when the reading leaves this range."),
    "due": Words("Calibration due", "A test warns after this date.", "such as 2027-03-31"),
    # Actuators
    "travel_per_turn": Words(
        "Travel per turn", "Of the motor. Negative reverses it.", "such as 0.05 mm"
    ),
    "motor_channel": Words("Output for the motor", "The one that switches it on."),
    "clutch_channel": Words("Output for the clutch", "The one that chooses the direction."),
    "loading_channel": Words(
        "Relay for loading", "Only for a motor on two relays, with no clutch."
    ),
    "unloading_channel": Words("Relay for unloading", "Only for a motor on two relays."),
    "speed_channel": Words("Output for the speed", "The voltage that sets the speed."),
    "frame.speed": Words("Speed", f"For each volt. {_PAIRS}", "such as 1 mm/min per V"),
    "motor_on": Words("Motor runs at", "A voltage; or on or off, for a digital line.", "5 V"),
    "motor_off": Words("Motor stops at", "A voltage; or on or off, for a digital line.", "0 V"),
    "clutch_unloading": Words("Clutch unloads at", "A voltage; or on or off.", "5 V"),
    "clutch_loading": Words("Clutch loads at", "A voltage; or on or off.", "0 V"),
    "channel": Words("Output", "The number of the output that it is wired to."),
    "pressure": Words("Pressure", f"For each volt. {_PAIRS}", "such as 100 kPa per V"),
    "open": Words("Open at", "A voltage; or on or off, for a digital line.", "5 V"),
    "closed": Words("Shut at", "Choose it so that a power cut shuts the valve.", "0 V"),
    "unit": Words("Unit", "Empty for that of its range."),
    "scale": Words("Scale", f"For each volt. {_PAIRS}", "such as 5 °C per V"),
    "sensor": Words("Measured by", "The sensor that shows it. A pressure needs one."),
    "into_specimen": Words("Acts in the specimen", "It is then kept under the cell pressure."),
    # Limits
    "speed": Words("Fastest speed", "Of the frame. This one is needed.", "such as 10 mm/min"),
    "load": Words("Largest load", "Empty for the load cell's range.", "such as 4.8 kN"),
    "travel": Words("Travel", "As the displacement gauge reads it. Empty for its range."),
    "cell_pressure": Words(
        "Largest cell pressure", "What the cell can bear. Empty for its sensor's range."
    ),
    "back_pressure": Words("Largest back pressure", "Empty for its sensor's range."),
    "min_effective_stress": Words(
        "Least effective stress", "Under this there is an alarm.", "0 kPa"
    ),
    "pressure_rate": Words("Fastest change of pressure", "No ramp is quicker.", "10 kPa/s"),
    # The cell and the ram
    "load_cell": Words("Load cell", "Outside the cell it feels the ram's uplift and friction."),
    "ram_diameter": Words(
        "Ram diameter", "For the uplift on an external load cell.", "such as 20 mm"
    ),
    "ram_weight": Words("Ram weight", "What the ram and the top cap weigh.", "such as 8 N"),
    "ram_can_pull": Words("Ram can pull", "The top cap is fixed to the ram, for extension."),
    "ram_friction": Words("Ram friction", "With no pressure in the cell.", "such as 2 N"),
    "ram_friction_with_pressure": Words(
        "Friction with pressure",
        f"What the cell pressure adds. {_PAIRS}",
        "such as 5 N per 1000 kPa",
    ),
    "frame_compliance": Words(
        "Frame compliance", f"How the frame stretches. {_PAIRS}", "such as 0.05 mm per kN"
    ),
    "cell_expansion": Words(
        "Cell expansion", f"How the cell swells. {_PAIRS}", "such as 12 mm3 per kPa"
    ),
    "local_gauge_length": Words(
        "Local gauge length", "Between the mounts of the local axial gauges.", "such as 50 mm"
    ),
    "grade": Words("Grade", "How noisy, sticky and slack the simulated rig is."),
}
CHOICES = {
    **KINDS,
    "external": "Outside the cell",
    "submerged": "Inside the cell",
    "xon-xoff": "XON/XOFF",
    "rts-cts": "RTS/CTS",
    "LF": "Line feed",
    "CR": "Carriage return",
    "CRLF": "Both",
    "psi": "psi",
    "bar": "bar",
    "kPa": "kPa",
}


def field_words(group: str, key: str) -> Words | None:
    """Return the words for a key in a group of tables, such as "sensors", if Triax knows it."""
    return _FIELDS.get(f"{group}.{key}") or _FIELDS.get(key)


def sensor_title(name: str) -> str:
    """Return what a sensor is called. One of the user's own keeps its name."""
    return SENSORS[name].title if name in SENSORS else name
